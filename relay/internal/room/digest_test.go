package room_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
)

func TestDigestsMendADroppedSync(t *testing.T) {
	rigs := [2]*rig{newRigOn(t, 1), newRigOn(t, 2)}
	ana := rigs[0].join(wire.Hello{Session: 1}, false)
	play := func(d time.Duration, carry bool) {
		for range d / (100 * time.Millisecond) {
			for i, r := range rigs {
				r.sleep(100 * time.Millisecond)
				frames := r.neighbour.frames
				for r.neighbour.frames = nil; carry && len(frames) > 0; frames = frames[1:] {
					if err := rigs[1-i].syncFrame(frames[0]); err != nil {
						t.Fatal(err)
					}
				}
			}
			if ana.read > 0 {
				ana.say(ana.packet().AppendTo(nil))
			}
		}
	}
	expect := func(when string, entities int, mismatched bool) {
		t.Helper()
		got := rigs[1].room.Status().Entities
		if n := rigs[0].counters.Get(count.DigestMismatches) + rigs[1].counters.Get(count.DigestMismatches); got != entities || (n > 0) != mismatched {
			t.Fatalf("%s, relay 2 has %d entities, want %d, and %d digests have differed", when, got, entities, n)
		}
	}
	play(10*time.Second, true)
	expect("at rest", 1, false)

	up := ana.packet()
	up.Writes = []wire.Write{{First: up.Seq, Key: wire.Key{Kind: "tile", ID: entity.Named("a")}, Traits: entity.TraitShared, Value: []byte{0x80}}}
	ana.say(up.AppendTo(nil))
	play(200*time.Millisecond, false)
	play(time.Second, true)
	expect("after the loss", 1, false)
	play(10*time.Second, true)
	expect("at rest again", 2, true)
}
