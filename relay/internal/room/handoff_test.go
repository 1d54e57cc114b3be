package room_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

func TestHalfOfADrainingRelaysStateIsNoCut(t *testing.T) {
	r := newRig(t)
	ana := r.join(wire.Hello{Session: 1}, false)
	ana.say(ana.packet().AppendTo(nil))
	before := ana.cuts
	half := wire.Sync{From: 1, Clock: noon, Updates: []wire.Update{{Record: wire.Record{
		Key: wire.Key{Kind: "chest", ID: entity.Named("a")}, Traits: causal | entity.TraitDurable, Value: []byte{0x80},
		Version: entity.Version{Stamp: entity.Stamp{Clock: noon}, Writer: 7},
	}}}}
	half.Draining, half.Partial = true, true
	if err := r.room.ReceiveSync(r.now, 3, &neighbour{rig: r}, &half); err != nil {
		t.Fatal(err)
	}
	r.tick()
	if r.sleep(200 * time.Millisecond); ana.cuts != before {
		t.Fatal("a client was shown a cut while the rest of the transaction was on its way")
	}
}

// Entities from a snapshot or a disk lie within no frontier, so only the end of their Sync shows that they are all there.
func TestHalfATransactionStaysHiddenWhenItsSyncBreaksOff(t *testing.T) {
	r := newRig(t)
	ana := r.join(wire.Hello{Secret: wire.Secret{1}, Session: 1}, false)
	half := func(kind string) []wire.Update {
		return []wire.Update{{Record: wire.Record{
			Key: wire.Key{Kind: kind, ID: entity.Named("a")}, Traits: causal, Value: []byte{0x80},
			Version: entity.Version{Stamp: entity.Stamp{Clock: noon}, Writer: 7},
		}}}
	}
	r.mustTake(&wire.Sync{SyncHead: wire.SyncHead{Partial: true}, To: instance, Updates: half("key")})
	r.room.SetView(r.now, r.view(false))
	r.tick()
	r.sleep(500 * time.Millisecond)
	if ana.cuts != 0 {
		t.Fatal("the key shows without its door")
	}
	r.room.SetView(r.now, r.view(true))
	r.mustTake(&wire.Sync{To: instance, Updates: half("door")})
	r.sleep(500 * time.Millisecond)
	if ana.cuts == 0 {
		t.Fatal("the whole transaction does not show")
	}
}
