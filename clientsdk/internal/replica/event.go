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
	// Each event counts as its bytes and eventOverhead. Past maxOutgoing, sending is refused.
	// Past maxInbox for one name, or maxInboxes for all, new events are lost and the game is told.
	eventOverhead = 128
	maxOutgoing   = 4 << 20
	maxInbox      = 8 << 20
	maxInboxes    = 32 << 20
	// senderMemory outlasts any relay's copy of an event.
	senderMemory = 15 * time.Minute
)

var errInboxFull = fmt.Errorf("%w: events were lost, because %d MiB of them had not been taken", shared.ErrLimit, maxInbox>>20)

type events struct {
	// out holds the client's own until the whole group has them, to send again after a failover.
	out      ring.Ring[outgoing]
	outBytes int
	serial   uint64
	placed   int // how many of out are in packets on this connection
	acked    int // how many of those are acknowledged

	inboxes map[string]*Inbox
	inBytes int
	senders map[entity.PlayerID]lastEvent
	joined  shared.Time
}

type outgoing struct {
	serial  uint64
	op      []byte // nil once refused
	size    int
	packet  uint64
	ackedAt shared.Time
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
	m := wire.Event{Serial: ev.serial + 1, To: to, Name: name, Value: value}
	size := m.Size() + eventOverhead
	if ev.outBytes+size > maxOutgoing {
		return fmt.Errorf("%w: %d MiB of events have yet to reach every relay: send fewer, or try again later", shared.ErrLimit, maxOutgoing>>20)
	}
	op := wire.Encode(&m)
	ev.serial, ev.outBytes = m.Serial, ev.outBytes+size
	ev.out.Push(outgoing{serial: m.Serial, op: op, size: size})
	if c := r.conn; c != nil {
		c.link.Queue(op)
		c.report, c.sendAt = true, min(c.sendAt, max(now, c.newsAt.Add(minGap)))
	}
	return nil
}

func (r *Replica) resendEvents() {
	ev := &r.events
	ev.placed, ev.acked = 0, 0
	for i := range ev.out.Len() {
		if op := ev.out.At(i).op; op != nil {
			r.conn.link.Queue(op)
		}
	}
}

// place notes that packet seq leaves no event behind.
func (ev *events) place(seq uint64) {
	for ; ev.placed < ev.out.Len(); ev.placed++ {
		ev.out.At(ev.placed).packet = seq
	}
}

func (ev *events) acknowledge(now shared.Time, ack uint64) {
	for ; ev.acked < ev.placed && ev.out.At(ev.acked).packet <= ack; ev.acked++ {
		ev.out.At(ev.acked).ackedAt = now
	}
}

func (ev *events) unacknowledged() (size int) {
	for i := ev.acked; i < ev.out.Len(); i++ {
		size += ev.out.At(i).size
	}
	return size
}

func (ev *events) dropOldest() {
	ev.outBytes -= ev.out.Pop().size
	ev.placed, ev.acked = max(0, ev.placed-1), max(0, ev.acked-1)
}

func (ev *events) release(serial uint64) {
	for ev.out.Len() > 0 && ev.out.At(0).serial <= serial {
		ev.dropOldest()
	}
}

// sweepEvents lets go of events that only an absent relay lacks. To its players, the sender has left by now.
func (r *Replica) sweepEvents(now shared.Time) {
	ev := &r.events
	for r.conn != nil && ev.acked > 0 && now.Sub(ev.out.At(0).ackedAt) > r.conn.grace {
		ev.dropOldest()
	}
	for id, last := range ev.senders {
		if now.Sub(last.at) > senderMemory {
			delete(ev.senders, id)
		}
	}
}

func (r *Replica) bookmark() wire.Bookmark {
	b := wire.Bookmark{Joined: r.events.joined, Heard: r.heard}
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
	in.bytes -= event.Size() + eventOverhead
	r.events.inBytes -= event.Size() + eventOverhead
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
	in.bytes += event.Size() + eventOverhead
	r.events.inBytes += event.Size() + eventOverhead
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
	if i := ev.out.Search(func(o *outgoing) bool { return o.serial >= m.Serial }); i < ev.out.Len() && ev.out.At(i).serial == m.Serial {
		out := ev.out.At(i)
		if refused, err := wire.ParseAs[*wire.Event](out.op); err == nil {
			refused.From, out.op = r.me, nil
			r.deliver(r.Inbox(refused.Name), Received{*refused, m.Err})
		}
	}
}
