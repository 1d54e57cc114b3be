// Package eventlog keeps a room's recent events, whoever they are for, so that a player can pick up where it
// left off at any relay. A reader, whether a client or a neighbour, is only an index into the log.
//
// Receivers drop duplicates by each sender's highest serial, so an event that is skipped can never be delivered
// later. An evicted event therefore leaves a gap marker, which is sent before any later event so that the
// receiver reports the loss.
package eventlog

import (
	"maps"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// MaxBytes bounds the log. Past it, the senders who have most in it lose their oldest events early.
	MaxBytes = 32 << 20
	// Overhead is what an event counts as besides its bytes.
	Overhead = 128
	// maxGaps bounds the gap markers of what has left at the front, and maxShedGaps those that shed leaves in place.
	maxGaps     = 16 << 10
	maxShedGaps = 4 << 10
	// gapSweepInterval spaces out the sweeps of gap markers, which visit them all.
	gapSweepInterval = wire.GapMemory / 20
)

// newest encodes the bytes that an event's recipients share.
var newest = wire.Codec{Version: wire.Version}

// Log is a room's events, in the order in which this relay got them.
//
// Invariant: a reader that is sent Gaps and then the events gets each sender's serials in order, or a gap marker.
type Log struct {
	events  ring.Ring[Event] // in order of index, with holes where some were shed
	first   uint64
	end     uint64
	bytes   int
	senders map[entity.PlayerID]sender

	gaps        gapSet // of the events that have left at the front
	sweepGapsAt timebase.Instant
	// Of the gap markers that have expired too: the latest clock, and the index after the last.
	forgottenClock timebase.Logical
	forgottenEnd   uint64
}

// Event is an event in the log. Readers must not change it.
type Event struct {
	wire.Event
	Index    uint64
	LoggedAt timebase.Instant
	Via      entity.RelayID // the neighbour that sent it, or this relay, or zero for one that is no member
	Shed     bool           // it is a gap marker because this log was full

	encoded []byte
}

// Encoded returns the event as an operation. Recipients on the newest version share the bytes.
func (e *Event) Encoded(codec wire.Codec) []byte {
	if codec.Version == newest.Version {
		return e.encoded
	}
	return codec.Encode(&e.Event)
}

func (e *Event) cost() int { return len(e.encoded) + Overhead }

// New returns an empty log.
func New() *Log { return &Log{senders: map[entity.PlayerID]sender{}, gaps: newGapSet()} }

// First returns the index after the last event that has left at the front.
func (l *Log) First() uint64 { return l.first }

// End returns the index that the next event will have.
func (l *Log) End() uint64 { return l.end }

// Append copies in an event, and reports false if the log has had it. The caller then calls Trim.
func (l *Log) Append(now timebase.Instant, m *wire.Event, via entity.RelayID) bool {
	from := l.senders[m.From]
	if m.Serial <= from.serial {
		return false
	}
	from.advance(now, m)
	l.senders[m.From] = from

	e := Event{Event: *m, Index: l.end, LoggedAt: now, Via: via, encoded: newest.Encode(m)}
	e.Value = e.encoded[len(e.encoded)-len(m.Value):]
	l.push(e)
	l.end++
	return true
}

// Seek returns the first event at or after index, which must be from First to before End.
func (l *Log) Seek(index uint64) *Event {
	// Counting from the back is right unless there is a hole on the way.
	i := l.events.Len() - int(l.end-index)
	if i >= 0 && l.events.At(i).Index == index {
		return l.events.At(i)
	}
	return l.events.At(l.events.Search(func(e *Event) bool { return e.Index >= index }))
}

// Gaps returns the gap markers that stand for the log from index up to First, in their senders' order.
func (l *Log) Gaps(index uint64) []wire.Event { return l.gaps.from(index) }

// All returns what a reader who has nothing is sent: the gap markers, and then the events.
func (l *Log) All() []wire.Event {
	all := l.Gaps(0)
	for i := range l.events.Len() {
		all = append(all, l.events.At(i).Event)
	}
	return all
}

// ForgotFrom reports whether an event at or after index has left not even a gap marker.
func (l *Log) ForgotFrom(index uint64) bool { return index < l.forgottenEnd }

// ForgotAfter reports whether an event with a later clock has left not even a gap marker.
func (l *Log) ForgotAfter(clock timebase.Logical) bool { return l.forgottenClock > clock }

// Trim drops the events that were logged before a time, and keeps the rest within MaxBytes.
func (l *Log) Trim(before timebase.Instant) {
	for l.events.Len() > 0 && l.events.At(0).LoggedAt < before {
		l.dropOldest()
	}
	if l.bytes <= MaxBytes {
		return
	}
	// Shedding visits the whole log, so it must not be due again soon, even if gap markers are all that is left.
	l.shed(MaxBytes * 7 / 8)
	for l.bytes > MaxBytes*15/16 {
		l.dropOldest()
	}
}

// ExpireGaps drops old gap markers. It goes by the events' own clocks, or relays could hand one on for ever.
func (l *Log) ExpireGaps(now timebase.Instant, roomNow timebase.RoomTime) {
	if now < l.sweepGapsAt {
		return
	}
	l.sweepGapsAt = now.Add(gapSweepInterval)
	horizon := roomNow.Add(-wire.GapMemory).Logical()
	for a, g := range l.gaps.last {
		if g.clock < horizon {
			l.forgottenClock = max(l.forgottenClock, g.clock)
			l.forgottenEnd = max(l.forgottenEnd, g.index+1)
			l.gaps.remove(a)
		}
	}
}

// Has reports whether the log has had a sender's event, or a later one.
func (l *Log) Has(from entity.PlayerID, serial uint64) bool { return serial <= l.senders[from].serial }

// WasRefused reports whether the log passed over a serial with no gap marker, which means that some relay refused it.
func (l *Log) WasRefused(from entity.PlayerID, serial uint64) bool {
	s := l.senders[from]
	return s.skipped(serial)
}

// ForgetSenders drops the serials of those who have sent nothing since before a time.
func (l *Log) ForgetSenders(before timebase.Instant) {
	maps.DeleteFunc(l.senders, func(_ entity.PlayerID, s sender) bool { return s.at < before })
}

func (l *Log) push(e Event) {
	l.events.Push(e)
	l.bytes += e.cost()
}

func (l *Log) pop() Event {
	e := l.events.Pop()
	l.bytes -= e.cost()
	return e
}

func (l *Log) dropOldest() {
	oldest := l.pop()
	l.gaps.add(&oldest, maxGaps)
	l.first = oldest.Index + 1
}
