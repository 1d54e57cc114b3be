// Package alarm gives the protocol cores, which have no clock of their own, the time and a wake-up call.
package alarm

import (
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
)

// Clock is a monotonic clock. Setting the wall clock does not move it.
type Clock struct{ start time.Time }

// NewClock returns a clock that reads an hour, so that a zero Instant lies in the distant past.
func NewClock() Clock { return Clock{time.Now()} }

// Now reads the clock.
func (c Clock) Now() timebase.Instant {
	return timebase.Instant(0).Add(time.Hour + time.Since(c.start))
}

// Alarm calls a function at the time last set. Its owner's lock guards its methods.
type Alarm struct {
	timer *time.Timer
	at    timebase.Instant
}

// NewAlarm returns an alarm that is not set. ring runs on a goroutine of its own, and calls Rang.
func (Clock) NewAlarm(ring func()) *Alarm {
	a := &Alarm{timer: time.AfterFunc(time.Hour, ring), at: timebase.Never}
	a.timer.Stop()
	return a
}

// Set moves the alarm to at.
func (a *Alarm) Set(now, at timebase.Instant) {
	if at == a.at || at <= now && a.at <= now {
		return
	}
	a.at = at
	a.timer.Reset(at.Sub(now))
}

// Rang notes that the alarm is no longer set.
func (a *Alarm) Rang() { a.at = timebase.Never }

// Late returns how long ago the alarm was due, or zero.
func (a *Alarm) Late(now timebase.Instant) time.Duration { return now.Sub(min(a.at, now)) }

// Stop unsets the alarm. A call that has already begun goes on.
func (a *Alarm) Stop() {
	a.timer.Stop()
	a.at = timebase.Never
}
