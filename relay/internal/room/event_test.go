package room_test

import (
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
)

// shout returns an event of 40 KB, so that two fill a Sync.
func shout(serial uint64) wire.Event {
	value := append([]byte{0xda, 40_000 >> 8, 40_000 & 0xff}, make([]byte, 40_000)...)
	return wire.Event{From: 7, Serial: serial, Clock: noon, Name: "shout", Value: value}
}

// newRigWithEvents returns a room that has events 1 to 5, and forgets what its neighbour has been sent.
func newRigWithEvents(t *testing.T) *rig {
	r := newRig(t)
	for serial := range uint64(5) {
		if err := r.sync(wire.Sync{Events: []wire.Event{shout(serial + 1)}}); err != nil {
			t.Fatal(err)
		}
	}
	r.neighbour.frames = nil
	return r
}

// mustHaveWhole checks the serials that the neighbour had when it was first told that it had the whole room.
func (n *neighbour) mustHaveWhole(want ...uint64) {
	n.t.Helper()
	var got []uint64
	for _, frame := range n.frames {
		m, _ := wire.ParseAs[*wire.Sync](frame) // Send has checked it
		for _, e := range m.Events {
			got = append(got, e.Serial)
		}
		if !m.Partial {
			break
		}
	}
	if !slices.Equal(got, want) {
		n.t.Fatalf("the room came with events %v, and not %v", got, want)
	}
}

// meetAgain has the neighbour start a new copy of the room.
func (r *rig) meetAgain() {
	r.neighbour.frames = nil
	if err := r.sync(wire.Sync{From: uint64(r.now)}); err != nil {
		r.t.Fatal(err)
	}
}

func TestARoomIsNotWholeWithoutItsEvents(t *testing.T) {
	r := newRigWithEvents(t)
	r.meetAgain()
	r.neighbour.mustHaveWhole(1, 2, 3, 4, 5)

	r.sleep(70 * time.Second)
	r.meetAgain()
	r.neighbour.mustHaveWhole(5) // its gap marker
}

func TestADrainingRelayHandsOverItsEvents(t *testing.T) {
	old := newRigWithEvents(t)
	old.room.SetView(old.now, &group.View{Self: 1, Epoch: 1, Members: []group.Member{
		{Member: wire.Member{ID: 2, Up: true}, Link: old.neighbour, Via: 2},
	}})
	old.tick()
	old.neighbour.mustHaveWhole(1, 2, 3, 4, 5)

	heir := newRig(t)
	link := &neighbour{rig: heir}
	for _, frame := range old.neighbour.frames {
		m, _ := wire.ParseAs[*wire.Sync](frame)
		if err := heir.room.ReceiveSync(heir.now, 3, link, m); err != nil {
			t.Fatal(err)
		}
	}
	heir.meetAgain()
	heir.neighbour.mustHaveWhole(1, 2, 3, 4, 5)
}

func TestEventsBehindLostFramesWaitForTheResync(t *testing.T) {
	r := newRig(t)
	r.room.Resync(r.now)
	if err := r.sync(wire.Sync{Events: []wire.Event{shout(2)}}); err != nil {
		t.Fatal(err)
	}
	again := wire.Sync{From: 1, To: instance + 1, Clock: noon, Events: []wire.Event{shout(1), shout(2)}}
	again.Room = "test"
	if err := r.syncFrame(wire.Encode(&again)); err != nil {
		t.Fatal(err)
	}
	r.meetAgain()
	r.neighbour.mustHaveWhole(1, 2)
}
