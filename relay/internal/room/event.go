package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// Every relay keeps the room's recent events, whoever they are for, so that a player can pick up
// where it left off at any of them. A client or a neighbour is only a place in that log.

const (
	// maxEventBytes bounds the log. Past it the oldest go early, and whoever had yet to get them is told.
	maxEventBytes = 32 << 20
	eventOverhead = 128
	// witnessDelay is how soon after an event the group is asked whether it has it.
	witnessDelay = 100 * time.Millisecond
	// bookmarkSlack allows for the events that were on their way when a client last heard from its relay.
	bookmarkSlack = 2 * time.Second
)

var errEventsLost = fmt.Errorf("%w: events were lost, because the client was behind by more than the relay keeps", shared.ErrLimit)

type eventLog struct {
	events  ring.Ring[loggedEvent]
	first   uint64 // the index of the oldest
	bytes   int
	trimmed shared.Time // the room time at which the last one dropped had come
	senders map[entity.PlayerID]sender

	unwitnessed bool // a local player has sent one since witnesses was last asked
	witnesses   canvass
}

type loggedEvent struct {
	wire.Event
	op  []byte // encoded, for all its recipients
	at  shared.Time
	via entity.RelayID
}

type sender struct {
	serial uint64
	at     shared.Time
}

// mailbox is a client's place in the events, as a recipient and as a sender.
type mailbox struct {
	next   uint64
	joined shared.Time
	had    map[entity.PlayerID]uint64 // from its bookmark
	dueAt  shared.Time

	sent, witnessed, held uint64 // serials of its own: taken, being asked after, and known to be everywhere
}

func (l *eventLog) end() uint64 { return l.first + uint64(l.events.Len()) }

func (l *eventLog) at(index uint64) *loggedEvent { return l.events.At(int(index - l.first)) }

// openMailbox starts a client at the end of the log or, with a bookmark, at its beginning.
func (r *Room) openMailbox(now shared.Time, s *Session, hello *wire.Hello) {
	s.mail = mailbox{next: r.events.end(), joined: r.clock.Last(), dueAt: shared.Never}
	if !hello.Resumed {
		return
	}
	b := &hello.Bookmark
	s.mail = mailbox{next: r.events.first, joined: b.Joined, had: map[entity.PlayerID]uint64{}, dueAt: now}
	for _, last := range b.Last {
		s.mail.had[last.From] = last.Serial
	}
	if r.events.trimmed > max(b.Heard.Add(-bookmarkSlack), b.Joined) {
		r.count(count.EventsLost)
		s.tell(now, &wire.EventFailure{Err: errEventsLost})
	}
}

// acceptEvent takes an event from a client, unless the room has already had it from an earlier connection.
func (r *Room) acceptEvent(now shared.Time, s *Session, m *wire.Event) error {
	if m.Serial <= s.mail.sent || m.Name == "" {
		return fmt.Errorf("%w: an event out of order, or with no name", shared.ErrProtocol)
	}
	s.mail.sent, r.events.unwitnessed = m.Serial, true
	r.sweepBy(now.Add(witnessDelay))
	if m.From = s.player.id; m.Serial <= r.events.senders[m.From].serial {
		return nil
	}
	err := r.checkValue(m.Value)
	if s.standing.Spectator {
		err = errSpectator
	} else if err == nil && r.cfg.Guard != nil && !s.standing.Server {
		err = r.cfg.Guard.CheckEvent(s.standing.Account, m)
	}
	if err != nil {
		r.count(count.EventsRefused)
		s.tell(now, &wire.EventFailure{Serial: m.Serial, Err: err})
		return nil
	}
	r.count(count.EventsAccepted)
	m.Clock = r.stamp(now).Clock
	r.logEvent(now, m, r.view.Self)
	return nil
}

// logEvent adds an event that is new, and has it sent on. via is the relay that it came from.
func (r *Room) logEvent(now shared.Time, m *wire.Event, via entity.RelayID) {
	l := &r.events
	if m.Serial <= l.senders[m.From].serial {
		return
	}
	l.senders[m.From] = sender{m.Serial, now}
	logged := loggedEvent{Event: *m, op: wire.Encode(m), at: now, via: via}
	logged.Value = logged.op[len(logged.op)-len(m.Value):]
	index := l.end()
	l.events.Push(logged)
	l.bytes += len(logged.op) + eventOverhead

	for _, s := range r.sessions {
		if s.mail.next == index && !s.isFor(m) {
			s.mail.next++
			continue
		}
		s.mail.dueAt = min(s.mail.dueAt, now)
		s.wake = min(s.wake, max(now, s.out.newsAt.Add(minGap)))
	}
	for _, p := range r.peers {
		if p.nextEvent == index && p.id == via {
			p.nextEvent++
		} else if p.theirs != 0 {
			p.due = min(p.due, now)
		}
	}
	r.trimEvents(now)
}

func (s *Session) isFor(m *wire.Event) bool {
	return (m.To == 0 || m.To == s.player.id) && m.Clock > s.mail.joined && m.Serial > s.mail.had[m.From]
}

func (r *Room) trimEvents(now shared.Time) {
	l := &r.events
	for l.events.Len() > 0 && (l.bytes > maxEventBytes || now.Sub(l.events.At(0).at) > r.retention()) {
		oldest := l.events.Pop()
		l.first++
		l.bytes -= len(oldest.op) + eventOverhead
		l.trimmed = r.cfg.RoomTime(oldest.at)
	}
}

// queueEvents hands the link about budget bytes of the client's events. An event waits for the
// entities that were due before it, but not for later ones, so that neither starves the other.
func (r *Room) queueEvents(s *Session, budget int) {
	l, box, o := &r.events, &s.mail, &s.out
	if box.next < l.end() && (o.loading || len(o.owed) > 0 || s.link.WaitingOps() > 0) || budget == 0 {
		return
	}
	if box.next < l.first {
		box.next = l.first
		r.count(count.EventsLost)
		s.link.Queue(wire.Encode(&wire.EventFailure{Err: errEventsLost}))
	}
	for ; box.next < l.end(); box.next++ {
		e := l.at(box.next)
		if budget <= 0 || o.waiting.due() <= e.at {
			return
		}
		if s.isFor(&e.Event) {
			s.link.Queue(e.op)
			budget -= len(e.op) + itemSize
		}
	}
	box.dueAt = shared.Never
}

// addEvents adds about budget bytes of the events that a neighbour has yet to get, and reports whether that was all.
func (r *Room) addEvents(p *peer, m *wire.Sync, budget int) bool {
	l := &r.events
	if p.nextEvent < l.first {
		p.nextEvent = l.first
		r.count(count.EventsLost)
	}
	for ; p.nextEvent < l.end() && budget > 0; p.nextEvent++ {
		if e := l.at(p.nextEvent); e.via != p.id || p.nextEvent < p.metAt {
			m.Events = append(m.Events, e.Event)
			budget -= e.Size()
		}
	}
	return p.nextEvent == l.end()
}

// sweepEvents forgets what is old, and tells senders which of their events every relay has.
func (r *Room) sweepEvents(now shared.Time) {
	l := &r.events
	r.trimEvents(now)
	for id, s := range l.senders {
		// Another relay can have got an event later, and so keep it longer.
		if now.Sub(s.at) > shared.MaxGroupSize*r.retention() {
			delete(l.senders, id)
		}
	}
	if len(l.witnesses.pending) == 0 && l.unwitnessed {
		r.releaseEvents(now)
		l.unwitnessed, l.witnesses = false, r.newCanvass(r.view.Others())
		for _, s := range r.sessions {
			s.mail.witnessed = s.mail.sent
		}
	}
	if len(l.witnesses.pending) > 0 {
		r.ask(now, &l.witnesses, &wire.Witness{Call: l.witnesses.call})
	}
	r.releaseEvents(now)
}

// releaseEvents lets senders go of their events, if the last canvass is complete.
func (r *Room) releaseEvents(now shared.Time) {
	if len(r.events.witnesses.pending) > 0 {
		return
	}
	for _, s := range r.sessions {
		if box := &s.mail; box.witnessed > box.held {
			box.held = box.witnessed
			s.link.Queue(wire.Encode(&wire.EventsHeld{Serial: box.held}))
			box.dueAt = min(box.dueAt, now.Add(witnessDelay))
			s.plan(now)
		}
	}
}
