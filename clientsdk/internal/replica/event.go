package replica

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// Past maxInbox bytes for one name, or maxInboxes for all, new events are lost and the game is told.
	maxInbox   = 8 << 20
	maxInboxes = 32 << 20
	// senderMemory outlasts any relay's copy of an event.
	senderMemory = 15 * time.Minute
)

var errInboxFull = fmt.Errorf("%w: events were lost, because %d MiB of them had not been taken", shared.ErrLimit, maxInbox>>20)

type events struct {
	out outlog[struct{}]

	inboxes map[string]*Inbox
	inBytes int
	senders map[entity.PlayerID]lastEvent
	joined  shared.Time
}

type lastEvent struct {
	serial uint64
	at     shared.Time
}

// Inbox holds the events of one name until the game takes them.
type Inbox struct {
	queue ring.Ring[Received]
	bytes int
}

// Received is an event, or word that one was lost or refused.
type Received struct {
	wire.Event
	Err error
}

// SendEvent sends an event at once, or after the next connection is made. The replica keeps value.
func (r *Replica) SendEvent(now shared.Time, name string, to entity.PlayerID, value []byte) error {
	ev := &r.events
	if !addLogged(r, now, &ev.out, wire.Encode(&wire.Event{Serial: ev.out.serial + 1, To: to, Name: name, Value: value}), struct{}{}) {
		return fmt.Errorf("%w: %d MiB of events have yet to reach every relay: send fewer, or try again later", shared.ErrLimit, maxOutlog>>20)
	}
	return nil
}

func (ev *events) release(serial uint64) {
	for e := ev.out.oldest(); e != nil && e.serial <= serial; e = ev.out.oldest() {
		ev.out.pop()
	}
}

// sweepEvents lets go of events that only an absent relay lacks. To its players, the sender has left by now.
func (r *Replica) sweepEvents(now shared.Time) {
	ev := &r.events
	for r.conn != nil && ev.out.acked > 0 && now.Sub(ev.out.oldest().ackedAt) > r.conn.grace {
		ev.out.pop()
	}
	for id, last := range ev.senders {
		if now.Sub(last.at) > senderMemory {
			delete(ev.senders, id)
		}
	}
}

func (r *Replica) bookmark() wire.Bookmark {
	b := wire.Bookmark{Joined: r.events.joined, Heard: r.heard, Frontier: r.causal.frontier}
	for id, last := range r.events.senders {
		if len(b.Last) < wire.MaxBookmarks {
			b.Last = append(b.Last, wire.LastEvent{From: id, Serial: last.serial})
		}
	}
	return b
}

// Inbox returns the inbox of a name. It has been filling since the client joined.
func (r *Replica) Inbox(name string) *Inbox {
	in := r.events.inboxes[name]
	if in == nil {
		in = new(Inbox)
		r.events.inboxes[name] = in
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
	r.events.inBytes -= event.Size() + entryOverhead
	return event, true
}

func (r *Replica) receiveEvent(now shared.Time, m *wire.Event) {
	ev := &r.events
	if m.Serial <= ev.senders[m.From].serial {
		return
	}
	ev.senders[m.From] = lastEvent{m.Serial, now}
	if ev.inboxes[m.Name] == nil && len(ev.inboxes) >= wire.MaxKinds {
		r.stats.EventsLost++
		return
	}
	m.Value = bytes.Clone(m.Value)
	r.deliver(r.Inbox(m.Name), Received{Event: *m})
}

func (r *Replica) deliver(in *Inbox, event Received) {
	// An inbox that is being emptied always has some room, however full the others are.
	if in.bytes >= maxInbox || r.events.inBytes >= maxInboxes && in.bytes >= shared.MaxValueSize {
		if r.stats.EventsLost++; errors.Is(in.queue.At(in.queue.Len()-1).Err, errInboxFull) {
			return
		}
		event = Received{Err: errInboxFull}
	}
	in.queue.Push(event)
	in.bytes += event.Size() + entryOverhead
	r.events.inBytes += event.Size() + entryOverhead
	r.news = true
}

func (r *Replica) eventFailed(m *wire.EventFailure) {
	ev := &r.events
	if m.Serial == 0 {
		r.stats.EventsLost++
		for _, in := range ev.inboxes {
			r.deliver(in, Received{Err: m.Err})
		}
		return
	}
	if out := ev.out.find(m.Serial); out != nil {
		if refused, err := wire.ParseAs[*wire.Event](out.op); err == nil {
			refused.From, out.op = r.me, nil
			r.deliver(r.Inbox(refused.Name), Received{*refused, m.Err})
		}
	}
}
