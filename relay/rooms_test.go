package relay

import (
	"testing"
	"testing/synctest"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/relay/internal/store"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

// slowStore is a real store, on which one kind of call waits until the test lets it go.
type slowStore struct {
	roomStore
	slow    string
	release chan struct{}
}

func (s *slowStore) wait(call string) {
	if call == s.slow {
		<-s.release
	}
}

func (s *slowStore) Load(name string, each func(*wire.Record)) (shared.Time, error) {
	s.wait("load")
	return s.roomStore.Load(name, each)
}

func (s *slowStore) Save(b store.Batch, done func(error)) {
	go func() {
		s.wait("save")
		s.roomStore.Save(b, done)
	}()
}

func (s *slowStore) Drop(name string, done func(error)) {
	go func() {
		s.wait("drop")
		s.roomStore.Drop(name, done)
	}()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// listenWithDisk returns a relay that is not served: the test stands in for its links and its clients.
func listenWithDisk(t *testing.T) *Relay {
	t.Helper()
	network := netsim.New(1)
	t.Cleanup(network.Close)
	r, err := Listen(Config{Network: network.Host("r1"), Listen: "r1:7400", AllowAnonymous: true, DataDir: t.TempDir()})
	must(t, err)
	t.Cleanup(func() {
		r.rooms.closeAll()
		must(t, r.Close())
	})
	return r
}

func slowDown(r *Relay, call string) (release func()) {
	slow := &slowStore{roomStore: r.store, slow: call, release: make(chan struct{})}
	r.store = slow
	return func() {
		close(slow.release)
		synctest.Wait()
	}
}

func wall(name string) []wire.Record {
	return []wire.Record{{
		Key: wire.Key{Kind: "wall", ID: entity.Named(name)}, Traits: entity.TraitShared | entity.TraitDurable,
		Version: entity.Version{Stamp: entity.Stamp{Clock: 1, Relay: 1}}, Value: []byte{0},
	}}
}

func saveWall(t *testing.T, r *Relay, roomName string) {
	t.Helper()
	saved := make(chan error)
	r.store.Save(store.Batch{Room: roomName, Put: wall("old")}, func(err error) { saved <- err })
	must(t, <-saved)
}

// askFor is a neighbour's first Sync for a room. It fails the test if the link is held up.
func askFor(t *testing.T, r *Relay, name string) {
	t.Helper()
	frame := wire.Encode(&wire.Sync{SyncHead: wire.SyncHead{Room: name, Wanted: true}, From: 1})
	delivered := make(chan error, 1)
	go func() { delivered <- r.rooms.deliver(2, new(sink), frame) }()
	synctest.Wait()
	select {
	case err := <-delivered:
		must(t, err)
	default:
		t.Error("the link waits for the disk")
	}
}

func mustHaveWalls(t *testing.T, r *Relay, name string, want int) {
	t.Helper()
	walls := -1
	r.inRoom(name, func(_ timebase.Instant, rm *room.Room) { _, walls = rm.Entities("wall", 0, 10) })
	if walls != want {
		t.Errorf("the room has %d walls, want %d", walls, want)
	}
}

// mustHoldNoLock stops the test at once, since a wait for a mutex would hang it.
func mustHoldNoLock(t *testing.T, h *host, release func()) {
	t.Helper()
	synctest.Wait()
	if !h.mu.TryLock() {
		release()
		t.Fatal("the room's lock is held while it waits for the disk")
	}
	h.mu.Unlock()
}

func TestARoomThatIsBeingDroppedHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := listenWithDisk(t)
		saveWall(t, r, "moved")
		release := slowDown(r, "drop")
		// With no members to wait for, the room has been handed over as soon as it has loaded.
		old, err := r.rooms.open("moved", placement{Epoch: 1})
		must(t, err)
		old.post(delivery{})
		mustHoldNoLock(t, old, release)

		askFor(t, r, "moved")
		joined := make(chan error, 1)
		go func() {
			joined <- r.newClient(new(sink)).join(&wire.Hello{Versions: wire.OurVersions(), Room: "moved", Session: 1})
		}()
		mustHoldNoLock(t, r.rooms.find("moved"), release)

		release()
		must(t, <-joined)
		mustHaveWalls(t, r, "moved", 0) // it loaded after the drop
		if len(r.rooms.leaving) != 0 {
			t.Error("the earlier copy is remembered")
		}
	})
}

func TestALaterCopyLoadsAfterTheLastSaveOfAnEarlierOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := listenWithDisk(t)
		release := slowDown(r, "save")
		askFor(t, r, "keep")
		old := r.rooms.find("keep")
		disk{old}.Save(wall("last"), nil, 0)
		old.close()

		askFor(t, r, "keep")
		release()
		mustHaveWalls(t, r, "keep", 1)
	})
}

func TestARoomThatIsLoadingHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := listenWithDisk(t)
		saveWall(t, r, "keep")
		release := slowDown(r, "load")
		askFor(t, r, "keep")
		mustHoldNoLock(t, r.rooms.find("keep"), release)
		askFor(t, r, "other")
		mustHaveWalls(t, r, "other", 0)

		release()
		mustHaveWalls(t, r, "keep", 1)
	})
}
