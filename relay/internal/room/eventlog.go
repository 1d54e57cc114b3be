package room

import (
	"cmp"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxEventBytes bounds the log. Past it, the senders who have most in it lose their oldest events
	// early, and whoever had yet to get those is told.
	maxEventBytes = 32 << 20
	eventOverhead = 128
	// maxStubs bounds the stubs of what has left the log, and maxShedStubs those that shed leaves in it.
	// Past them, a sender with more than its share gets only one more, which is for everyone.
	maxStubs     = 16 << 10
	maxShedStubs = 4 << 10
	// maxSkipped is how many runs of refused events are remembered for each sender.
	maxSkipped = 64
)

type eventLog struct {
	events  ring.Ring[loggedEvent] // in order of index, with gaps where some were shed
	first   uint64                 // the index after the last that has left at the front
	end     uint64                 // the index of the next to come
	bytes   int
	senders map[entity.PlayerID]sender

	stubs        stubSet // of the events that have left at the front
	sweepStubsAt shared.Time
	// Of the stubs that have gone too: the latest clock, and the index after the last.
	forgottenClock shared.Time
	forgottenEnd   uint64

	unwitnessed bool // a local player has sent one since witnesses was last asked
	witnesses   canvass
}

type loggedEvent struct {
	wire.Event
	op    []byte // encoded, for all its recipients
	index uint64
	at    shared.Time
	via   entity.RelayID
	shed  bool // it is a stub because this log was full
}

func (e *loggedEvent) cost() int { return len(e.op) + eventOverhead }

type sender struct {
	serial uint64
	at     shared.Time
	// skipped is the last runs of serials that the log has passed over. What is lost leaves a stub,
	// so some relay refused these, and word of that may have died with a connection.
	skipped []serials
}

type serials struct{ first, last uint64 }

// advance notes the sender's next event in the log.
func (s *sender) advance(now shared.Time, m *wire.Event) {
	if !m.Stub && m.Serial > s.serial+1 {
		s.skipped = append(s.skipped[max(0, len(s.skipped)+1-maxSkipped):], serials{s.serial + 1, m.Serial - 1})
	}
	s.serial, s.at = m.Serial, now
}

func (s *sender) wasRefused(serial uint64) bool {
	return slices.ContainsFunc(s.skipped, func(run serials) bool { return run.first <= serial && serial <= run.last })
}

type audience struct{ from, to entity.PlayerID }

type stub struct {
	serial, index uint64
	clock         shared.Time
}

func (s stub) event(a audience) wire.Event {
	return wire.Event{From: a.from, To: a.to, Serial: s.serial, Clock: s.clock, Stub: true}
}

// stubSet has a stub of the last event for each audience.
type stubSet struct {
	last     map[audience]stub
	bySender map[entity.PlayerID]int // how many of those each has
}

func newStubSet() stubSet { return stubSet{map[audience]stub{}, map[entity.PlayerID]int{}} }

// add has a stub stand for e, and reports whether that took a new one.
func (set stubSet) add(e *loggedEvent, limit int) bool {
	a := audience{e.From, e.To}
	if _, ok := set.last[a]; !ok && len(set.last) >= limit && set.bySender[e.From] >= limit/len(set.bySender) {
		a.to = 0
	}
	old, had := set.last[a]
	if set.last[a] = (stub{e.Serial, e.index, max(e.Clock, old.clock)}); !had {
		set.bySender[e.From]++
	}
	return !had
}

func (set stubSet) remove(a audience) {
	delete(set.last, a)
	if set.bySender[a.from]--; set.bySender[a.from] == 0 {
		delete(set.bySender, a.from)
	}
}

// from returns the stubs that stand for the log from index on, in their senders' order.
func (set stubSet) from(index uint64) (stubs []wire.Event) {
	for a, s := range set.last {
		if s.index >= index {
			stubs = append(stubs, s.event(a))
		}
	}
	slices.SortFunc(stubs, func(a, b wire.Event) int { return cmp.Or(cmp.Compare(a.Serial, b.Serial), cmp.Compare(a.From, b.From)) })
	return stubs
}

// seek returns the first event at or after index, which is from first to before end.
func (l *eventLog) seek(index uint64) *loggedEvent {
	// Counting from the back is right unless there is a gap on the way.
	if i := l.events.Len() - int(l.end-index); i >= 0 && l.events.At(i).index == index {
		return l.events.At(i)
	}
	return l.events.At(l.events.Search(func(e *loggedEvent) bool { return e.index >= index }))
}

func (l *eventLog) push(e loggedEvent) {
	l.events.Push(e)
	l.bytes += e.cost()
}

func (l *eventLog) pop() loggedEvent {
	e := l.events.Pop()
	l.bytes -= e.cost()
	return e
}

func (l *eventLog) dropOldest() {
	oldest := l.pop()
	l.stubs.add(&oldest, maxStubs)
	l.first = oldest.index + 1
}

// trim drops the events that were logged before a time, and keeps the rest within maxEventBytes.
func (l *eventLog) trim(before shared.Time) {
	for l.events.Len() > 0 && l.events.At(0).at < before {
		l.dropOldest()
	}
	if l.bytes <= maxEventBytes {
		return
	}
	// Shedding goes through the whole log, so it must not be due again soon, even if stubs are all that is left.
	l.shed(maxEventBytes * 7 / 8)
	for l.bytes > maxEventBytes*15/16 {
		l.dropOldest()
	}
}

// shed brings the log down to about target bytes, by taking the oldest events of the senders who have most.
// The last that it takes for each audience stays in its place as a stub, so the log's last index is never a gap.
func (l *eventLog) shed(target int) {
	held := map[entity.PlayerID]int{}
	for i := range l.events.Len() {
		held[l.events.At(i).From] += l.events.At(i).cost()
	}
	share, stubs, through := fairShare(slices.Collect(maps.Values(held)), target), newStubSet(), map[entity.PlayerID]uint64{}
	for i := range l.events.Len() {
		if e := l.events.At(i); held[e.From] > share {
			held[e.From], through[e.From] = held[e.From]-e.cost(), e.Serial
			if stubs.add(e, maxShedStubs) {
				held[e.From] += eventOverhead
			}
		}
	}
	standIns := map[uint64]wire.Event{}
	for a, s := range stubs.last {
		standIns[s.index] = s.event(a)
	}
	for range l.events.Len() {
		e := l.pop()
		if m, ok := standIns[e.index]; ok {
			e.Event, e.op, e.shed = m, wire.Encode(&m), true
		} else if e.Serial <= through[e.From] {
			continue
		}
		l.push(e)
	}
}

// fairShare returns the most that each can keep, if together they are to keep at most total.
func fairShare(sizes []int, total int) int {
	slices.Sort(sizes)
	for i, size := range sizes {
		if share := total / (len(sizes) - i); size > share {
			return share
		}
		total -= size
	}
	return sizes[len(sizes)-1]
}
