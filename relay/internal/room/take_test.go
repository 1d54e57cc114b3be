package room_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// slowDisk finishes a batch only when the test says so.
type slowDisk struct{}

func (slowDisk) Save([]wire.Record, []wire.Key, timebase.Logical) {}
func (slowDisk) Size() int64                                      { return 0 }

func TestADurableTakeIsReportedOnlyOnceItIsSaved(t *testing.T) {
	r := newRigOn(t, 1, func(cfg *room.Config) { cfg.Disk = slowDisk{} })
	gem := wire.Record{
		Key: wire.Key{Kind: "gem", ID: entity.Spawned(7, 1)}, Traits: entity.TraitStays | entity.TraitDurable,
		Version: entity.Version{Term: 1, Stamp: entity.Stamp{Clock: noon, Relay: 2}}, Value: []byte{0x80},
	}
	r.room.Restore(r.now, &gem)
	r.mustTake(&wire.Sync{To: instance})
	ana := r.join(wire.Hello{Session: 1}, false)
	take := &wire.Transfer{Call: 9, Key: gem.Key, Claim: true, Take: true, From: ana.id, Session: 1, Term: 1}
	r.mustTake(&wire.Sync{To: instance, Envelopes: enveloped(2, take)})
	for _, question := range routed[*wire.Witness](r.neighbour, 2) {
		r.mustTake(&wire.Sync{To: instance, Envelopes: enveloped(2, &wire.Witnessed{Call: question.Call})})
	}
	r.sleep(time.Second)
	if got := routed[*wire.Verdict](r.neighbour, 2); len(got) != 0 {
		t.Fatalf("with nothing on the disk, the verdict is %v", got[0].Err)
	}
	r.room.Saved(r.now, nil)
	r.tick()
	if got := routed[*wire.Verdict](r.neighbour, 2); len(got) != 1 || got[0].Err != nil {
		t.Fatalf("the verdicts are %v", got)
	}
}
