package group

import (
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
)

// Clock turns readings of a relay's monotonic clock into room time. It starts from the wall clock
// and never looks at it again. A relay that finds a neighbour ahead jumps forward, so the group
// settles on the time of the member that is furthest ahead, and nobody's goes back.
// RoomTime is safe for concurrent use.
type Clock struct {
	offset  atomic.Int64
	settled atomic.Bool
}

// NewClock returns a clock that reads wall when the monotonic clock reads now.
func NewClock(now timebase.Instant, wall timebase.RoomTime) *Clock {
	c := new(Clock)
	c.offset.Store(int64(timebase.OffsetOf(now, wall)))
	return c
}

// RoomTime returns the room time at a reading of the monotonic clock.
func (c *Clock) RoomTime(now timebase.Instant) timebase.RoomTime {
	return timebase.Offset(c.offset.Load()).RoomTime(now)
}

// hear takes a neighbour's room time, sent at most rtt ago.
func (c *Clock) hear(now timebase.Instant, theirs timebase.RoomTime, theirsSettled bool, rtt time.Duration) {
	ahead := theirs.Sub(c.RoomTime(now))
	switch {
	case !theirsSettled && c.settled.Load():
		return
	case theirsSettled && !c.settled.Swap(true) && ahead < -time.Second:
		// A newcomer whose time nobody has used takes the group's, so that one
		// wrong wall clock does not drag a running game into the future.
		theirs = theirs.Add(rtt / 2)
	case ahead > rtt:
		theirs = theirs.Add(rtt / 2)
	case ahead <= 0:
		return
	}
	// A small lead is matched with no allowance for the way, or two relays could push each other on for ever.
	c.offset.Store(int64(timebase.OffsetOf(now, theirs)))
}
