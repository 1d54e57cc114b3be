package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// content is what a packet says of one write.
type content struct {
	value   *encoded.Value // nil for a deletion
	made    timebase.Logical
	shownAt timebase.RoomTime // what the game's clock said then
	place   wire.Place
	urgency urgency
	unowned bool // it spawns the entity with no owner
}

// wireSkew returns how far the game's clock was ahead of the write's date. They differ while the estimate is being
// corrected, and when the write had to be dated after something seen. Under a millisecond is not worth its bytes.
func (c *content) wireSkew() shared.Time {
	made := c.made.RoomTime()
	if c.shownAt.Sub(made).Abs() < time.Millisecond {
		return 0
	}
	return c.shownAt.Since(made)
}

func (c *content) asLazy() content {
	lazy := *c
	lazy.urgency = urgency{}
	return lazy
}

// urgency is how soon a write is to reach its readers.
//
// Invariant: it satisfies every write that it stands for.
type urgency struct {
	pace            wire.Pace
	start, deadline timebase.RoomTime // if timed: the earliest call and the earliest deadline
}

func (u *urgency) merge(other urgency) {
	if u.pace == wire.Timed && other.pace == wire.Timed {
		u.start = min(u.start, other.start)
		u.deadline = min(u.deadline, other.deadline)
	} else if other.pace > u.pace {
		*u = other
	}
}

// wire returns u as a packet with the given time base has it.
func (u *urgency) wire(timeBase timebase.RoomTime) wire.Urgency {
	return wire.Urgency{Pace: u.pace, Start: u.start.Since(timeBase), Deadline: u.deadline.Since(timeBase)}
}

// writeRef names a write to the relay, for a receipt. The timed writes to one entity that leave in the same packet share one.
type writeRef struct {
	key        wire.Key
	causal     bool
	connection uint32
	seq        uint64 // the packet, or if causal the bundle's serial; zero until the write leaves
	err        error  // why the write was refused or dropped
}

func (ref *writeRef) isSent() bool      { return ref.seq != 0 }
func (ref *writeRef) markUnsent()       { ref.seq = 0 }
func (ref *writeRef) fail(reason error) { ref.err = reason }

func (ref *writeRef) markSent(connection uint32, seq uint64) {
	if !ref.isSent() {
		ref.connection = connection
		ref.seq = seq
	}
}
