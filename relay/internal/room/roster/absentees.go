package roster

import (
	"cmp"
	"maps"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/count"
)

const (
	// MaxAbsence is how long a player who has timed out is expected back.
	MaxAbsence = 24 * time.Hour
	// MaxAbsentees is how many such players a room remembers. Past it, it forgets the one who has been gone longest.
	MaxAbsentees = 4096
)

// Absentees is the players who timed out or were kicked, and so may return and send their spawns again.
// One who has been taken over counts however it left, since its earlier process may return.
//
// Invariant: the room has the tombstone of everything that an absentee spawned since CompleteSince. That holds for a
// copy that has just been made too: an absentee's record is kept as long, and travels with those tombstones.
type Absentees struct {
	since         map[entity.PlayerID]timebase.Instant
	completeSince timebase.RoomTime
	counters      *count.Counters
}

// NewAbsentees returns an empty set.
func NewAbsentees(counters *count.Counters) *Absentees {
	return &Absentees{since: map[entity.PlayerID]timebase.Instant{}, counters: counters}
}

// Has reports whether a player is expected back.
func (a *Absentees) Has(id entity.PlayerID) bool {
	_, ok := a.since[id]
	return ok
}

// All returns a copy of who is expected back, and since when each has been gone.
func (a *Absentees) All() map[entity.PlayerID]timebase.Instant { return maps.Clone(a.since) }

// Add notes that a player has been gone since the given instant.
func (a *Absentees) Add(roomNow timebase.RoomTime, id entity.PlayerID, since timebase.Instant) {
	a.since[id] = since
	if len(a.since) <= MaxAbsentees {
		return
	}
	longest := id
	for other, at := range a.since {
		if cmp.Or(cmp.Compare(at, a.since[longest]), cmp.Compare(other, longest)) < 0 {
			longest = other
		}
	}
	delete(a.since, longest)
	a.MarkIncomplete(roomNow)
	a.counters.Add(count.MemoryDropped, 1)
}

// Remove stops expecting a player.
func (a *Absentees) Remove(id entity.PlayerID) { delete(a.since, id) }

// Sweep gives up those who have been gone for MaxAbsence.
func (a *Absentees) Sweep(now timebase.Instant) {
	maps.DeleteFunc(a.since, func(_ entity.PlayerID, since timebase.Instant) bool { return now.Sub(since) >= MaxAbsence })
}

// CompleteSince returns the room time since which the tombstones of absentees' spawns have all been kept.
func (a *Absentees) CompleteSince() timebase.RoomTime { return a.completeSince }

// MarkIncomplete notes that such a tombstone was dropped at the given time, for want of space.
func (a *Absentees) MarkIncomplete(at timebase.RoomTime) { a.completeSince = max(a.completeSince, at) }
