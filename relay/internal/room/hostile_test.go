package room_test

import (
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

func TestFetchesCannotFillTheRelaysMemory(t *testing.T) {
	r := newRig(t)
	area := wire.Encode(&wire.Area{Center: wire.Point{X: 1000}, Radius: 1})
	eve := r.join(wire.Hello{Session: 1, Ops: [][]byte{area}}, false)
	key, traits := wire.Key{Kind: "map", ID: entity.Named("a")}, entity.TraitShared|entity.TraitMoves
	up := eve.packet()
	up.Writes = []wire.Write{{First: up.Seq, Key: key, Traits: traits, Placed: true, Value: append([]byte("\x81\xa1B\xc5\xf0\x00"), make([]byte, 0xf000)...)}}
	eve.say(up.AppendTo(nil))
	if entities := r.room.Status().Entities; entities != 2 {
		t.Fatalf("the room has %d entities, want the player's record and the map", entities)
	}

	up = eve.packet()
	for call := range uint64(4096) {
		up.Ops = append(up.Ops, wire.Op{First: up.Seq, Body: wire.Encode(&wire.Fetch{Call: call, Key: key})})
	}
	frame := up.AppendTo(nil)
	if allocated := allocatedBy(func() { eve.say(frame) }); allocated > 32<<20 {
		t.Fatalf("a packet of %d bytes took %d MiB", len(frame), allocated>>20)
	}
}

func TestOldSettingsFromANeighbourAreNotReburied(t *testing.T) {
	r := newRig(t)
	err := r.sync(wire.Sync{Updates: []wire.Update{{Record: wire.Record{
		Key: wire.RoomKey(), Traits: entity.TraitShared, Version: entity.Version{Stamp: entity.Stamp{Relay: 2}},
		Value: wire.Encode(&wire.Settings{MaxPlayers: 3}),
	}}}})
	if seats := r.room.Status().Summary.MaxPlayers; err != nil || seats != 3 {
		t.Fatalf("the room has %d seats, with error %v", seats, err)
	}
}
