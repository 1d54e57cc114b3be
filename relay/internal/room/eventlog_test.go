package room_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// Senders 1 and 2 flood, to a few players and to ever new ones. Sender 3 does not.
func TestAFullLogAccountsForEveryEvent(t *testing.T) {
	seed := rand.Uint64()
	t.Logf("seed %d", seed)
	random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t)
	var sent []wire.Event
	for serial := uint64(1); serial <= 30_000; serial++ {
		e := shout(serial)
		e.From, e.To = entity.PlayerID(1+random.IntN(3)), entity.PlayerID(random.IntN(4))
		if e.From == 2 {
			e.To = entity.PlayerID(random.Uint64())
		}
		if e.From == 3 || random.IntN(12) > 0 {
			e.Value = []byte{0}
		}
		if sent = append(sent, e); serial%10 == 0 {
			r.mustTake(&wire.Sync{To: instance, Events: sent[len(sent)-10:]})
			r.sleep(time.Millisecond)
		}
	}
	r.meetAgain()

	type audience struct{ from, to entity.PlayerID }
	last, markers, kept, size := map[entity.PlayerID]uint64{}, map[audience]uint64{}, map[uint64]bool{}, 0
	for _, frame := range r.neighbour.frames {
		m, _ := wire.ParseAs[*wire.Sync](frame) // Send has checked it
		for _, e := range m.Events {
			if e.Serial <= last[e.From] {
				t.Fatalf("event %d of sender %d comes after %d", e.Serial, e.From, last[e.From])
			}
			if last[e.From], kept[e.Serial], size = e.Serial, !e.Gap, size+len(e.Value); e.Gap {
				markers[audience{e.From, e.To}] = e.Serial
			}
		}
	}
	if size < 20<<20 || size > 32<<20 {
		t.Errorf("the log has %d bytes of values", size)
	}
	for _, e := range sent {
		if told := max(markers[audience{e.From, e.To}], markers[audience{e.From, 0}]) >= e.Serial; !kept[e.Serial] && (e.From == 3 || !told) {
			t.Fatalf("event %d of sender %d is gone (it has a gap marker: %v)", e.Serial, e.From, told)
		}
	}
}
