// Package inbox holds the events that a client has received until the game takes them.
//
// Invariant: each event is delivered once, in its sender's order, or else a loss is reported in its place.
package inbox

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// Past maxInbox bytes for one name, or maxTotal for all, new events are lost and the game is told.
	// Names that the game has not opened have a total of their own, since any player can make some up.
	maxInbox      = 8 << 20
	maxTotal      = 32 << 20
	eventOverhead = 128
	// senderMemory outlasts any relay's copy of an event, and its gap marker.
	senderMemory = wire.GapMemory + 5*time.Minute
)

var (
	errFull      = fmt.Errorf("%w: events were lost, because %d MiB of them had not been taken", shared.ErrLimit, maxInbox>>20)
	errManyNames = fmt.Errorf("%w: events were lost, because over %d types came before this one was opened", shared.ErrLimit, wire.MaxKinds)
	errGap       = fmt.Errorf("%w: events were lost, because they were no longer kept when they could have been delivered", shared.ErrLimit)
)

// Received is an event, or word that one was lost or refused. A loss has the sender, if that is known.
type Received struct {
	wire.Event
	Err error
}

func (r *Received) size() int { return r.Size() + eventOverhead }

// quota counts the bytes in the inboxes that share one maxTotal.
type quota struct{ used int }

func (q *quota) add(size int) { q.used += size }

// Inbox holds the events of one name.
type Inbox struct {
	queue ring.Ring[Received]
	bytes int
	quota *quota
}

// Len returns how many events are waiting.
func (in *Inbox) Len() int { return in.queue.Len() }

// Take removes and returns the oldest event, if there is one.
func (in *Inbox) Take() (Received, bool) {
	if in.queue.Len() == 0 {
		return Received{}, false
	}
	event := in.queue.Pop()
	in.count(-event.size())
	return event, true
}

func (in *Inbox) push(event Received) {
	in.queue.Push(event)
	in.count(event.size())
}

func (in *Inbox) count(size int) {
	in.bytes += size
	in.quota.add(size)
}

func (in *Inbox) moveTo(q *quota) {
	in.quota.add(-in.bytes)
	in.quota = q
	in.quota.add(in.bytes)
}

// full leaves some room in an inbox that is being emptied, however full the others are.
func (in *Inbox) full() bool {
	crowdedOut := in.quota.used >= maxTotal && in.bytes >= shared.MaxValueSize
	return in.bytes >= maxInbox || crowdedOut
}

// endsWithLoss reports whether the newest item already reports the given loss.
func (in *Inbox) endsWithLoss(from entity.PlayerID, err error) bool {
	if in.Len() == 0 {
		return false
	}
	last := in.queue.At(in.Len() - 1)
	return last.From == from && errors.Is(last.Err, err)
}

// Set is a client's inboxes, one for each name.
type Set struct {
	notify           func()
	byName           map[string]*Inbox
	opened, unopened quota
	senders          map[entity.PlayerID]lastEvent
	earlierLoss      Received // stands for the losses so far that may have been of any name
	lost             int64
}

type lastEvent struct {
	serial uint64
	at     timebase.Instant
}

// NewSet returns an empty set, which calls notify whenever an inbox gains an item.
func NewSet(notify func()) *Set {
	return &Set{notify: notify, byName: map[string]*Inbox{}, senders: map[entity.PlayerID]lastEvent{}}
}

// Open returns the inbox of a name. It has been filling since the client joined.
func (s *Set) Open(name string) *Inbox {
	in := s.inbox(name)
	in.moveTo(&s.opened)
	return in
}

func (s *Set) inbox(name string) *Inbox {
	if in, ok := s.byName[name]; ok {
		return in
	}
	in := &Inbox{quota: &s.unopened}
	s.byName[name] = in
	if s.earlierLoss.Err != nil {
		s.put(in, s.earlierLoss)
	}
	return in
}

// Deliver takes an event or a gap marker from the relay, and copies its value. It drops a repeat.
func (s *Set) Deliver(now timebase.Instant, m *wire.Event) {
	if m.Serial <= s.senders[m.From].serial {
		return
	}
	s.senders[m.From] = lastEvent{m.Serial, now}
	switch {
	case m.Gap:
		s.ReportLoss(m.From, errGap)
	case s.byName[m.Name] == nil && len(s.byName) >= wire.MaxKinds:
		s.rememberLoss(m.From, errManyNames)
	default:
		event := *m
		event.Value = bytes.Clone(m.Value)
		s.put(s.inbox(m.Name), Received{Event: event})
	}
}

// Bounce hands one of the client's own events back to the game, with why the relay refused it.
func (s *Set) Bounce(event wire.Event, reason error) {
	s.put(s.inbox(event.Name), Received{event, reason})
}

// put adds an item to an inbox. A full one gets one report of the overflow instead.
func (s *Set) put(in *Inbox, event Received) {
	if in.full() {
		s.lost++
		if in.endsWithLoss(0, errFull) {
			return
		}
		event = Received{Err: errFull}
	}
	in.push(event)
	s.notify()
}

// ReportLoss tells every inbox, since nobody knows the names of what was lost. from is zero if it may be anyone's.
func (s *Set) ReportLoss(from entity.PlayerID, err error) {
	s.rememberLoss(from, err)
	for _, in := range s.byName {
		if !in.endsWithLoss(from, err) {
			s.put(in, Received{wire.Event{From: from}, err})
		}
	}
}

// rememberLoss counts a loss, and keeps word of it for the inboxes that do not exist yet.
func (s *Set) rememberLoss(from entity.PlayerID, err error) {
	s.lost++
	if s.earlierLoss.Err != nil && s.earlierLoss.From != from {
		from = 0
	}
	s.earlierLoss = Received{wire.Event{From: from}, err}
}

// Lost counts the events that a full inbox dropped, and the gaps that a relay reported.
func (s *Set) Lost() int64 { return s.lost }

// LastEvents returns the last serial from each sender, for a new relay to resume from.
// If there are more senders than a hello takes, it names those heard most recently.
func (s *Set) LastEvents() []wire.LastEvent {
	latestFirst := func(a, b entity.PlayerID) int {
		return cmp.Or(cmp.Compare(s.senders[b].at, s.senders[a].at), cmp.Compare(a, b))
	}
	ids := slices.SortedFunc(maps.Keys(s.senders), latestFirst)
	var last []wire.LastEvent
	for _, id := range ids[:min(len(ids), wire.MaxBookmarks)] {
		last = append(last, wire.LastEvent{From: id, Serial: s.senders[id].serial})
	}
	return last
}

// Sweep forgets the senders whose events no relay can repeat any more.
func (s *Set) Sweep(now timebase.Instant) {
	maps.DeleteFunc(s.senders, func(_ entity.PlayerID, last lastEvent) bool { return now.Sub(last.at) > senderMemory })
}
