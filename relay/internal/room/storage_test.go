package room_test

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

func TestARoomThatClosesPartWayThroughASyncSavesNoHalfOfATransaction(t *testing.T) {
	r := newDiskRig(t, &file{records: map[wire.Key]wire.Record{}})
	chest := wire.Record{
		Key: wire.Key{Kind: "chest", ID: entity.Named("a")}, Traits: causal | entity.TraitDurable, Value: []byte{0x80},
		Version: entity.Version{Stamp: entity.Stamp{Clock: noon}, Writer: 7},
	}
	wall := wire.Record{
		Key: wire.Key{Kind: "wall", ID: entity.Named("a")}, Traits: entity.TraitShared | entity.TraitDurable, Value: []byte{0x80},
		Version: entity.Version{Stamp: entity.Stamp{Clock: noon, Relay: 2}},
	}
	half := wire.Sync{SyncHead: wire.SyncHead{Partial: true}, Updates: []wire.Update{{Record: chest}, {Record: wall}}}
	if err := r.sync(half); err != nil {
		t.Fatal(err)
	}
	r.room.Close(r.now)
	if _, saved := r.file.records[wall.Key]; !saved || len(r.file.records) != 1 {
		t.Fatalf("the disk has %v, want the live entity alone", r.file.records)
	}
}
