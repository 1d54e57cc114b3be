package relay

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
)

func TestARelayCanBeDescribedWhileItsRoomsDrain(t *testing.T) {
	r := listenWithDisk(t)
	f, h := &fleet{relay: r}, new(host)
	r.rooms.byName.Store("draining", h)
	defer r.rooms.byName.Clear()

	var stop atomic.Bool
	var draining sync.WaitGroup
	defer draining.Wait()
	defer stop.Store(true)
	draining.Go(func() {
		summary := &wire.OpenRoom{RoomInfo: wire.RoomInfo{Players: 2}}
		for !stop.Load() {
			h.summary.Store(summary)
			h.summary.Store(nil)
		}
	})
	for range 300_000 {
		load := f.describe().Load
		if load != 1 && load != 3 {
			t.Fatalf("the load is %d, want one room with two players or none", load)
		}
	}
}

func TestAReviewForgetsTheRoomsThatHaveLeftTheDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := listenWithDisk(t)
		f := &fleet{relay: r, woken: map[string]uint64{"moved": 3}}
		f.review(t.Context(), true)
		if len(f.woken) != 0 {
			t.Errorf("the fleet remembers %v", f.woken)
		}

		saveWall(t, r, "kept")
		f.woken["kept"] = 3
		f.pruneWoken()
		if f.woken["kept"] != 3 {
			t.Error("a room on the disk would be loaded again for the same members")
		}
	})
}

func TestARoomThatIsFreedDuringAReviewIsLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &fleet{relay: listenWithDisk(t), woken: map[string]uint64{}} // with no directory, to ask it is to panic
		f.reviewRoom(t.Context(), "freed", make(chan struct{}, 1))
		if len(f.woken) != 0 || f.relay.rooms.count() != 0 {
			t.Error("the room was woken")
		}
	})
}

func TestASnapshotOutlastsOnlyTheEpochsOfWhichItsRelayIsAMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := listenWithDisk(t)
		f := &fleet{relay: r}
		for name, members := range map[string][]entity.RelayID{"stayed": {r.ID(), 7}, "left": {7, 8}} {
			r.archive.put(name, []*snapshot.Snapshot{snapshot.New(r.clock.Now(), 1, snapshot.Contents{})})
			f.placed(name, placement{Epoch: 2, Members: members})
			f.placed(name, placement{Epoch: 3, Members: []entity.RelayID{r.ID()}})
			if kept := r.archive.take(name)[0].EnterEpoch(3); kept != (name == "stayed") {
				t.Errorf("the snapshot of a relay that %s is kept: %v", name, kept)
			}
		}
	})
}
