// Package clocksync estimates room time from round trips to a relay, and dates the client's writes.
//
// Invariant: Steady never goes back, and Next is above every clock that the client has seen or made.
// The error of Estimate is at most half the round trip that it rests on.
package clocksync

import (
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
)

// sampleLife is how long the quickest round trip is trusted over slower ones.
// Two crystals drift apart by about a millisecond in that time.
const sampleLife = 20 * time.Second

// Clock is a client's view of room time. The zero value is ready, and is wrong until Restart.
type Clock struct {
	// The sample that the estimate rests on.
	offset  timebase.Offset
	rtt     time.Duration
	takenAt timebase.Instant

	lamport timebase.Lamport
	heard   timebase.Logical

	// The last reading of Steady.
	steady   timebase.RoomTime
	steadyAt timebase.Instant
}

// Restart takes a sample whatever its round trip. A new relay's time may differ from the last one's.
func (c *Clock) Restart(now timebase.Instant, relayTime timebase.RoomTime, rtt time.Duration) {
	c.offset = timebase.OffsetOf(now, relayTime.Add(rtt/2))
	c.rtt = rtt
	c.takenAt = now
}

// Sample takes a relay's time that ended a round trip. It replaces the current sample if it is
// quicker, allowing for that one's age, or if it proves the estimate wrong.
func (c *Clock) Sample(now timebase.Instant, relayTime timebase.RoomTime, rtt time.Duration) {
	estimate := c.Estimate(now)
	disproved := estimate < relayTime || estimate > relayTime.Add(rtt+c.rtt/2+time.Millisecond)
	drift := time.Duration(float64(c.rtt+time.Millisecond) * float64(now.Sub(c.takenAt)) / float64(sampleLife))
	if disproved || rtt <= c.rtt+drift {
		c.Restart(now, relayTime, rtt)
	}
}

// Observe takes the relay's room time and Lamport clock from any packet.
// A packet cannot come from the future, so an estimate that is behind it is raised.
func (c *Clock) Observe(now timebase.Instant, relayTime timebase.RoomTime, relayClock timebase.Logical) {
	c.heard = relayClock
	c.lamport.Observe(relayClock)
	if c.Estimate(now) < relayTime {
		c.offset = timebase.OffsetOf(now, relayTime)
		c.takenAt = now.Add(-10 * sampleLife) // so that the next sample replaces it
	}
}

// Heard returns the relay's Lamport clock as the last packet had it.
func (c *Clock) Heard() timebase.Logical { return c.heard }

// Estimate returns the best guess at room time. It jumps when it is corrected.
func (c *Clock) Estimate(now timebase.Instant) timebase.RoomTime { return c.offset.RoomTime(now) }

// Next returns the date of a write made now.
func (c *Clock) Next(now timebase.Instant) timebase.Logical { return c.lamport.Tick(c.Estimate(now)) }

// Steady is the estimate for games. After a correction backwards it runs at half speed until it is right.
func (c *Clock) Steady(now timebase.Instant) timebase.RoomTime {
	if c.steady != 0 {
		c.steady = c.steady.Add(now.Sub(c.steadyAt) / 2)
	}
	c.steady = max(c.steady, c.Estimate(now))
	c.steadyAt = now
	return c.steady
}
