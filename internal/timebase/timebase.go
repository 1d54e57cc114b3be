// Package timebase gives each kind of time a type of its own, so that the compiler keeps them apart.
//
// The wire and the public API have one type, shared.Time, for four things: a reading of one machine's monotonic
// clock, the room time that a group shares, a Lamport clock, and a duration. Inside the cores those are an Instant,
// a RoomTime, a Logical and a time.Duration. Conversions stand where a message is read or built. All count microseconds.
package timebase

import (
	"time"

	"github.com/driftless-go/driftless/shared"
)

// Instant is a reading of this process's monotonic clock. It means nothing to another.
type Instant int64

// RoomTime is a reading of the clock that a room's relays and players share, which is near to Unix time.
type RoomTime int64

// Logical is a reading of a Lamport clock. It orders events, and is never behind room time, but can be ahead of it.
type Logical int64

// Never and NoDeadline are later than any real time, and leave room to add a duration.
const (
	Never      = Instant(shared.Never)
	NoDeadline = RoomTime(shared.Never)
)

// Add returns the instant d after t.
func (t Instant) Add(d time.Duration) Instant { return Instant(shared.Time(t).Add(d)) }

// Sub returns the duration from u to t, saturating where a Duration would overflow.
func (t Instant) Sub(u Instant) time.Duration { return shared.Time(t).Sub(shared.Time(u)) }

// Add returns the room time d after t.
func (t RoomTime) Add(d time.Duration) RoomTime { return RoomTime(shared.Time(t).Add(d)) }

// Sub returns the duration from u to t, saturating where a Duration would overflow.
func (t RoomTime) Sub(u RoomTime) time.Duration { return shared.Time(t).Sub(shared.Time(u)) }

// Logical returns the least that a Lamport clock reads at t.
func (t RoomTime) Logical() Logical { return Logical(t) }

// Wire returns t as messages have it.
func (t RoomTime) Wire() shared.Time { return shared.Time(t) }

// Since returns t as packets have it, counted from the Welcome's time.
func (t RoomTime) Since(base RoomTime) shared.Time { return shared.Time(t - base) }

// Plus reverses Since, for a base t.
func (t RoomTime) Plus(since shared.Time) RoomTime { return t + RoomTime(since) }

// RoomTime returns the room time that a Lamport clock follows. It is an upper bound, and usually exact.
func (c Logical) RoomTime() RoomTime { return RoomTime(c) }

// Wire returns c as messages and stamps have it.
func (c Logical) Wire() shared.Time { return shared.Time(c) }

// Offset is room time less the monotonic clock. It converts between the two, until room time is next corrected.
type Offset int64

// OffsetOf returns the offset at which the two readings are the same moment.
func OffsetOf(now Instant, roomTime RoomTime) Offset { return Offset(roomTime) - Offset(now) }

// RoomTime converts a reading of the monotonic clock.
func (o Offset) RoomTime(t Instant) RoomTime { return RoomTime(t) + RoomTime(o) }

// Instant converts a room time.
func (o Offset) Instant(t RoomTime) Instant { return Instant(t) - Instant(o) }

// Duration returns a duration that a message has.
func Duration(span shared.Time) time.Duration { return span.Sub(0) }

// Span returns a duration as messages have it.
func Span(d time.Duration) shared.Time { return shared.Time(0).Add(d) }

// Lamport is a Lamport clock with room time as a further lower bound. The zero value is ready.
type Lamport struct{ clock shared.Lamport }

// Tick returns a reading above every earlier reading and observation, and at least floor.
func (l *Lamport) Tick(floor RoomTime) Logical { return Logical(l.clock.Tick(floor.Wire())) }

// Observe raises the clock to a reading made elsewhere.
func (l *Lamport) Observe(c Logical) { l.clock.Observe(c.Wire()) }

// Last returns the highest reading made or observed.
func (l *Lamport) Last() Logical { return Logical(l.clock.Last()) }
