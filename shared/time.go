// Package shared holds the small pieces that relays and clients both use. A game may want the limits, such as
// [MaxValueSize], and [Network] if it brings a network of its own. Package clientsdk repeats the errors that a
// game tests for. [Time] and [Lamport] are the clocks behind an entity's version.
package shared

import (
	"math"
	"time"
)

// Time is an instant in microseconds. Room time counts from the Unix epoch.
type Time int64

// Never is later than any real instant, and leaves room to add a duration to it.
const Never Time = math.MaxInt64 / 4

// TimeOf converts t, dropping what is finer than a microsecond.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// Add returns the instant d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d/time.Microsecond) }

// Sub returns the duration from u to t, saturating where a Duration would overflow.
func (t Time) Sub(u Time) time.Duration {
	const limit = Time(math.MaxInt64 / 4 / time.Microsecond)
	return time.Duration(min(max(t-u, -limit), limit)) * time.Microsecond
}

// Std converts t to a standard time.
func (t Time) Std() time.Time { return time.UnixMicro(int64(t)) }
