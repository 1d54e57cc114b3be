package replica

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
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// Past maxInbox bytes for one name, or maxInboxes for all, new events are lost and the game is told.
	// Names that the game has not opened have a total of their own, since any player can make some up.
	maxInbox   = 8 << 20
	maxInboxes = 32 << 20
	// senderMemory outlasts any relay's copy of an event, and its stub.
	senderMemory = wire.StubMemory + 5*time.Minute
)

var (
	errInboxFull  = fmt.Errorf("%w: events were lost, because %d MiB of them had not been taken", shared.ErrLimit, maxInbox>>20)
	errManyNames  = fmt.Errorf("%w: events were lost, because over %d types came before this one was opened", shared.ErrLimit, wire.MaxKinds)
	errEventsGone = fmt.Errorf("%w: events were lost, because they were no longer kept when they could have been delivered", shared.ErrLimit)
)

type events struct {
	out outlog[sentEvent]
	// Events up to overdue have been with a relay for longer than the grace, and give way to new ones.
	overdue uint64
	stubs   map[entity.PlayerID]sentEvent // for each recipient, the last event that has left out

	inboxes                  map[string]*Inbox
	openBytes, unopenedBytes int
	senders                  map[entity.PlayerID]lastEvent
	joined                   shared.Time
	lost                     Received // stands for the losses so far that may have been of any name
}

// sentEvent is what makes an event's stub.
type sentEvent struct {
	serial uint64
	to     entity.PlayerID
	clock  shared.Time
	at     shared.Time // when it was sent or, once it is overdue, when a relay took it
}

type lastEvent struct {
	serial uint64
	at     shared.Time
}

// Inbox holds the events of one name until the game takes them.
type Inbox struct {
	queue ring.Ring[Received]
	bytes int
	total *int // the client's openBytes or unopenedBytes
}

// Received is an event, or word that one was lost or refused. A loss has the sender, if that is known.
type Received struct {
	wire.Event
	Err error
}

// SendEvent sends an event at once, or after the next connection is made. The replica keeps value.
func (r *Replica) SendEvent(now shared.Time, name string, to entity.PlayerID, value []byte) error {
	ev := &r.events
	sent := sentEvent{serial: ev.out.serial + 1, to: to, clock: max(r.Now(now), r.heard+1), at: now}
	op := wire.Encode(&wire.Event{Serial: sent.serial, To: to, Name: name, Value: value})
	for !addLogged(r, now, &ev.out, op, sent) {
		oldest := ev.out.oldest()
		if oldest == nil || oldest.serial > ev.overdue {
			return fmt.Errorf("%w: %d MiB of events have yet to reach every relay: send fewer, or try again later", shared.ErrLimit, maxOutlog>>20)
		}
		ev.release(oldest.serial)
	}
	return nil
}

// release lets go of the events up to serial, and keeps their stubs.
func (ev *events) release(serial uint64) {
	for e := ev.out.oldest(); e != nil && e.serial <= serial; e = ev.out.oldest() {
		if gone := ev.out.pop(); gone.op != nil {
			ev.stubs[gone.note.to] = gone.note
		}
	}
}

// resendEvents starts a new connection with all that is left of the client's events.
// The stubs matter only to a room that never had those events, or has lost them with its relays.
func (r *Replica) resendEvents() {
	ev := &r.events
	for _, s := range slices.SortedFunc(maps.Values(ev.stubs), func(a, b sentEvent) int { return cmp.Compare(a.serial, b.serial) }) {
		r.conn.link.Queue(wire.Encode(&wire.Event{Serial: s.serial, To: s.to, Clock: s.clock, Stub: true}))
	}
	ev.out.resend(r.conn, 0)
}

// age keeps the events that some relay lacks for as long as relays keep theirs:
// the one that took them may be the one that is cut off, and may never return.
func (ev *events) age(now shared.Time, c *connection) {
	for i := range ev.out.acked {
		e := ev.out.items.At(i)
		if e.serial <= ev.overdue {
			continue
		}
		if now.Sub(e.ackedAt) <= c.grace {
			break
		}
		ev.overdue, e.note.at = e.serial, e.ackedAt
	}
	keep := max(time.Minute, 4*c.grace, 4*c.lease)
	for e := ev.out.oldest(); e != nil && e.serial <= ev.overdue && now.Sub(e.note.at) > keep; e = ev.out.oldest() {
		ev.release(e.serial)
	}
}

func (r *Replica) sweepEvents(now shared.Time) {
	ev := &r.events
	if r.conn != nil {
		ev.age(now, r.conn)
	}
	maps.DeleteFunc(ev.stubs, func(_ entity.PlayerID, s sentEvent) bool { return now.Sub(s.at) > wire.StubMemory })
	for id, last := range ev.senders {
		if now.Sub(last.at) > senderMemory {
			delete(ev.senders, id)
		}
	}
}

func (r *Replica) bookmark() wire.Bookmark {
	b := wire.Bookmark{Joined: r.events.joined, Heard: r.heard, Frontier: r.causal.frontier}
	senders := r.events.senders
	latestFirst := func(a, b entity.PlayerID) int {
		return cmp.Or(cmp.Compare(senders[b].at, senders[a].at), cmp.Compare(a, b))
	}
	ids := slices.SortedFunc(maps.Keys(senders), latestFirst)
	for _, id := range ids[:min(len(ids), wire.MaxBookmarks)] {
		b.Last = append(b.Last, wire.LastEvent{From: id, Serial: senders[id].serial})
	}
	return b
}

// Inbox opens the inbox of a name. It has been filling since the client joined.
func (r *Replica) Inbox(name string) *Inbox {
	in := r.inbox(name)
	*in.total -= in.bytes
	in.total = &r.events.openBytes
	*in.total += in.bytes
	return in
}

func (r *Replica) inbox(name string) *Inbox {
	in := r.events.inboxes[name]
	if in == nil {
		in = &Inbox{total: &r.events.unopenedBytes}
		if r.events.inboxes[name] = in; r.events.lost.Err != nil {
			r.deliver(in, r.events.lost)
		}
	}
	return in
}

// Len returns how many events are waiting.
func (in *Inbox) Len() int { return in.queue.Len() }

// TakeEvent removes and returns an inbox's oldest event, if it has one.
func (r *Replica) TakeEvent(in *Inbox) (Received, bool) {
	if in.queue.Len() == 0 {
		return Received{}, false
	}
	event := in.queue.Pop()
	in.bytes -= event.Size() + entryOverhead
	*in.total -= event.Size() + entryOverhead
	return event, true
}

func (r *Replica) receiveEvent(now shared.Time, m *wire.Event) {
	ev := &r.events
	if m.Serial <= ev.senders[m.From].serial {
		return
	}
	ev.senders[m.From] = lastEvent{m.Serial, now}
	if m.Stub {
		r.eventsLost(m.From, errEventsGone)
		return
	}
	if ev.inboxes[m.Name] == nil && len(ev.inboxes) >= wire.MaxKinds {
		r.noteLoss(m.From, errManyNames)
		return
	}
	m.Value = bytes.Clone(m.Value)
	r.deliver(r.inbox(m.Name), Received{Event: *m})
}

func (r *Replica) deliver(in *Inbox, event Received) {
	// An inbox that is being emptied always has some room, however full the others are.
	if in.bytes >= maxInbox || *in.total >= maxInboxes && in.bytes >= shared.MaxValueSize {
		if r.stats.EventsLost++; errors.Is(in.queue.At(in.queue.Len()-1).Err, errInboxFull) {
			return
		}
		event = Received{Err: errInboxFull}
	}
	in.queue.Push(event)
	in.bytes += event.Size() + entryOverhead
	*in.total += event.Size() + entryOverhead
	r.news = true
}

// eventsLost tells every inbox, since nobody knows the names of what was lost. from is zero if it may be anyone's.
func (r *Replica) eventsLost(from entity.PlayerID, err error) {
	r.noteLoss(from, err)
	for _, in := range r.events.inboxes {
		if n := in.Len(); n == 0 || in.queue.At(n-1).From != from || !errors.Is(in.queue.At(n-1).Err, err) {
			r.deliver(in, Received{wire.Event{From: from}, err})
		}
	}
}

// noteLoss counts a loss, and keeps word of it for the inboxes that do not exist yet.
func (r *Replica) noteLoss(from entity.PlayerID, err error) {
	r.stats.EventsLost++
	if earlier := &r.events.lost; earlier.Err != nil && earlier.From != from {
		from = 0
	}
	r.events.lost = Received{wire.Event{From: from}, err}
}

func (r *Replica) eventFailed(m *wire.EventFailure) {
	ev := &r.events
	if m.Serial == 0 {
		r.eventsLost(0, m.Err)
		return
	}
	if out := ev.out.find(m.Serial); out != nil {
		if refused, err := wire.ParseAs[*wire.Event](out.op); err == nil {
			refused.From, out.op = r.me, nil
			r.deliver(r.inbox(refused.Name), Received{*refused, m.Err})
		}
	}
}
