//go:build !js

package storytest

import (
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Things is a Set with shorthands that take a Thing by its number. Those named Must fail the test on an error.
type Things struct {
	*clientsdk.Set[Thing]
	t *testing.T
}

// Open returns a room's view of a kind. It is for a room that is no Player's, such as one on real sockets.
func Open(t *testing.T, room *clientsdk.Room, kind entity.Kind[Thing]) Things {
	return Things{clientsdk.Open(room, kind), t}
}

// MustSpawn spawns an entity.
func (s Things) MustSpawn(n int32) entity.ID {
	s.t.Helper()
	id, err := s.Spawn(Thing{N: n})
	Must(s.t, err)
	return id
}

// MustSpawnUnowned spawns an entity that nobody owns.
func (s Things) MustSpawnUnowned(n int32) entity.ID {
	s.t.Helper()
	id, err := s.SpawnUnowned(Thing{N: n})
	Must(s.t, err)
	return id
}

// MustWrite makes a lazy write.
func (s Things) MustWrite(id entity.ID, n int32) {
	s.t.Helper()
	Must(s.t, s.Write(id, Thing{N: n}))
}

// MustWriteTimed makes a timed write, and does not wait for its receipt.
func (s Things) MustWriteTimed(id entity.ID, n int32, delta time.Duration) clientsdk.Receipt {
	s.t.Helper()
	receipt, err := s.WriteTimed(id, Thing{N: n}, delta)
	Must(s.t, err)
	return receipt
}

// Has reports whether the replica has an entity with the number n.
func (s Things) Has(id entity.ID, n int32) bool {
	v, ok := s.Get(id)
	return ok && v.N == n
}

// MustSee demands that the replica has an entity with the number n.
func (s Things) MustSee(id entity.ID, n int32) {
	s.t.Helper()
	if v, ok := s.Get(id); !ok || v.N != n {
		s.t.Fatalf("entity %v is %d (exists: %v), want %d", id, v.N, ok, n)
	}
}

// MustNotSee demands that the replica lacks an entity.
func (s Things) MustNotSee(id entity.ID) {
	s.t.Helper()
	if v, ok := s.Get(id); ok {
		s.t.Fatalf("entity %v is %d, want it absent", id, v.N)
	}
}

// MustRead demands that Read returns the number n.
func (s Things) MustRead(id entity.ID, n int32) {
	s.t.Helper()
	if v, err := s.Read(s.t.Context(), id); err != nil || v.N != n {
		s.t.Fatalf("Read(%v) = %d, %v; want %d", id, v.N, err, n)
	}
}

// MustReadTimed demands that ReadTimed returns the number n.
func (s Things) MustReadTimed(id entity.ID, delta time.Duration, n int32) {
	s.t.Helper()
	if v, err := s.ReadTimed(s.t.Context(), id, delta); err != nil || v.N != n {
		s.t.Fatalf("ReadTimed(%v, %v) = %d, %v; want %d", id, delta, v.N, err, n)
	}
}

// MustBeOwnedBy demands that the replica has an entity with that owner.
func (s Things) MustBeOwnedBy(id entity.ID, owner entity.PlayerID) {
	s.t.Helper()
	if info, ok := s.Info(id); !ok || info.Owner != owner {
		s.t.Fatalf("entity %v (exists: %v) is owned by %v, want %v", id, ok, info.Owner, owner)
	}
}

// DrainChanges returns the changes since they were last read.
func (s Things) DrainChanges() []clientsdk.Change[Thing] { return slices.Collect(s.Changes()) }

// RolledBack drains the changes, and reports whether one is a rollback of an entity.
func (s Things) RolledBack(id entity.ID) bool {
	for _, c := range s.DrainChanges() {
		if c.ID == id && c.Rollback {
			return true
		}
	}
	return false
}

// Numbers returns the number of every entity in the replica.
func (s Things) Numbers() map[entity.ID]int32 {
	numbers := map[entity.ID]int32{}
	for id, v := range s.All() {
		numbers[id] = v.N
	}
	return numbers
}
