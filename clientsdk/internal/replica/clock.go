package replica

import (
	"time"

	"github.com/driftless-go/driftless/shared"
)

// sampleLife is how long the quickest round trip is trusted over slower ones.
// Two crystals drift apart by about a millisecond in that time.
const sampleLife = 20 * time.Second

// clock estimates room time from round trips. The error is at most half the trip that it rests on.
type clock struct {
	offset  shared.Time // room time less the monotonic clock
	rtt     time.Duration
	takenAt shared.Time

	writes shared.Lamport // above everything that the client has seen or made

	shown, shownAt shared.Time
}

// restart takes the first sample from a relay, whose time may differ from the last one's.
func (c *clock) restart(now, theirs shared.Time, rtt time.Duration) {
	c.offset, c.rtt, c.takenAt = theirs.Add(rtt/2)-now, rtt, now
}

// sample takes a relay's time that ended a round trip.
func (c *clock) sample(now, theirs shared.Time, rtt time.Duration) {
	estimate := c.estimate(now)
	impossible := estimate < theirs || estimate > theirs.Add(rtt+c.rtt/2+time.Millisecond)
	aged := c.rtt + time.Duration(float64(c.rtt+time.Millisecond)*float64(now.Sub(c.takenAt))/float64(sampleLife))
	if impossible || rtt <= aged {
		c.restart(now, theirs, rtt)
	}
}

// hear takes a relay's time on any packet, which cannot have come from the future.
func (c *clock) hear(now, theirs shared.Time) {
	if c.estimate(now) < theirs {
		c.offset, c.takenAt = theirs-now, now.Add(-10*sampleLife) // the next sample replaces it
	}
}

func (c *clock) estimate(now shared.Time) shared.Time { return now + c.offset }

// next returns the time of a write made now.
func (c *clock) next(now shared.Time) shared.Time { return c.writes.Tick(c.estimate(now)) }

// steady is the estimate for games. After a correction backwards it runs at half speed until it is right.
func (c *clock) steady(now shared.Time) shared.Time {
	if c.shown != 0 {
		c.shown += (now - c.shownAt) / 2
	}
	c.shown, c.shownAt = max(c.shown, c.estimate(now)), now
	return c.shown
}
