package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// Every relay keeps the room's recent events, whoever they are for, so that a player can pick up
// where it left off at any of them. A client or a neighbour is only a place in that log.
//
// A serial that is not above its sender's last is taken for a repeat, so nobody may be sent a sender's
// events with some left out. Those that have left the log are stood in for by stubs, which go first.

const (
	// witnessDelay is how soon after an event the group is asked whether it has it.
	witnessDelay = 100 * time.Millisecond
	// bookmarkSlack allows for the events that were on their way when a client last heard from its relay.
	bookmarkSlack = 2 * time.Second
)

var (
	errRefusedBefore = fmt.Errorf("%w: the event was turned down on an earlier connection", shared.ErrRefused)
	errEventsLost    = fmt.Errorf("%w: events were lost, because the client was behind by more than the relay keeps", shared.ErrLimit)
)

// mailbox is a client's place in the events, as a recipient and as a sender.
type mailbox struct {
	next   uint64
	joined shared.Time
	had    map[entity.PlayerID]uint64 // from its bookmark
	dueAt  shared.Time

	sent, witnessed, held uint64 // serials of its own: taken, being asked after, and known to be everywhere
	begun                 bool   // it has sent more than stubs
}

// openMailbox starts a client at the end of the log or, with a bookmark, at its beginning.
func (r *Room) openMailbox(now shared.Time, s *Session, hello *wire.Hello) {
	s.mail = mailbox{next: r.events.end, joined: r.clock.Last(), dueAt: shared.Never}
	if !hello.Resumed {
		return
	}
	b := &hello.Bookmark
	s.mail = mailbox{joined: b.Joined, had: map[entity.PlayerID]uint64{}, dueAt: now}
	for _, last := range b.Last {
		s.mail.had[last.From] = last.Serial
	}
	r.skipToLog(s, r.events.forgottenClock > max(b.Heard.Add(-bookmarkSlack), b.Joined))
}

// skipToLog moves a client up to the oldest event, and tells it of those that it passes over.
// forgotten says that there may be some of which not even a stub is left.
func (r *Room) skipToLog(s *Session, forgotten bool) {
	lost := forgotten
	if forgotten {
		s.link.Queue(wire.Encode(&wire.EventFailure{Err: errEventsLost}))
	}
	for _, m := range r.events.stubs.from(s.mail.next) {
		if s.isFor(&m) {
			s.link.Queue(wire.Encode(&m))
			lost = true
		}
	}
	if s.mail.next = r.events.first; lost {
		r.count(count.EventsLost)
	}
}

// acceptEvent takes an event from a client, unless the room has already had it from an earlier connection.
func (r *Room) acceptEvent(now shared.Time, s *Session, m *wire.Event) error {
	if m.Serial <= s.mail.sent || m.Stub && s.mail.begun || !m.Stub && m.Name == "" {
		return fmt.Errorf("%w: an event out of order, or with no name", shared.ErrProtocol)
	}
	s.mail.sent, s.mail.begun, r.events.unwitnessed = m.Serial, !m.Stub, true
	r.sweepBy(now.Add(witnessDelay))
	m.From = s.player.id
	if from := r.events.senders[m.From]; m.Serial <= from.serial {
		if !m.Stub && from.wasRefused(m.Serial) {
			s.tell(now, &wire.EventFailure{Serial: m.Serial, Err: errRefusedBefore})
		}
		return nil
	}
	if m.Stub {
		// There is nothing in a stub for the rules to check. All that it can say is that its sender's own events were lost.
		if m.Clock = min(m.Clock, r.stamp(now).Clock); s.resumed && !s.standing.Spectator {
			r.logEvent(now, m, r.view.Self)
		}
		return nil
	}
	err := r.checkValue(m.Value)
	if s.standing.Spectator {
		err = errSpectator
	} else if err == nil && r.cfg.Guard != nil && !s.standing.Server {
		err = r.cfg.Guard.CheckEvent(r.actor(s), m)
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

// receiveEvents logs the events in another relay's Sync. via is zero unless that relay is a member.
func (r *Room) receiveEvents(now shared.Time, m *wire.Sync, via entity.RelayID) (err error) {
	for i := range m.Events {
		if e := &m.Events[i]; e.From == 0 || e.Clock > m.Clock || !e.Stub && entity.Validate(e.Value, shared.MaxValueDepth) != nil {
			err = fmt.Errorf("%w: malformed event", shared.ErrProtocol)
		} else {
			r.logEvent(now, e, via)
		}
	}
	return err
}

// logEvent adds an event that is new, and has it sent on. via is the relay that it came from.
func (r *Room) logEvent(now shared.Time, m *wire.Event, via entity.RelayID) {
	l := &r.events
	from := l.senders[m.From]
	if m.Serial <= from.serial {
		return
	}
	from.advance(now, m)
	l.senders[m.From] = from
	logged := loggedEvent{Event: *m, op: wire.Encode(m), index: l.end, at: now, via: via}
	logged.Value = logged.op[len(logged.op)-len(m.Value):]
	l.push(logged)
	l.end++

	for _, s := range r.sessions {
		if s.mail.next == logged.index && !s.isFor(m) {
			s.mail.next++
			continue
		}
		s.mail.dueAt = min(s.mail.dueAt, now)
		s.wake = min(s.wake, max(now, s.rested()))
	}
	for _, p := range r.peers {
		if p.nextEvent == logged.index && p.id == via {
			p.nextEvent++
		} else if p.theirs != 0 {
			p.due = min(p.due, now)
		}
	}
	l.trim(now.Add(-r.retention()))
}

func (s *Session) isFor(m *wire.Event) bool {
	return (m.To == 0 || m.To == s.player.id) && m.Clock > s.mail.joined && m.Serial > s.mail.had[m.From]
}

// queueEvents hands the link about budget bytes of the client's events. An event waits for the
// entities that were due before it, but not for later ones, so that neither starves the other.
func (r *Room) queueEvents(s *Session, budget int) {
	l, box, o := &r.events, &s.mail, &s.out
	if box.next < l.end && (o.loading || len(o.owed) > 0 || s.link.WaitingOps() > 0) || budget == 0 {
		return
	}
	if box.next < l.first {
		r.skipToLog(s, box.next < l.forgottenEnd)
	}
	for ; box.next < l.end; box.next++ {
		e := l.seek(box.next)
		box.next = e.index
		if budget <= 0 || o.waiting.due() <= e.at {
			return
		}
		if s.isFor(&e.Event) {
			s.link.Queue(e.op)
			if budget -= len(e.op) + itemSize; e.shed {
				r.count(count.EventsLost)
			}
		}
	}
	box.dueAt = shared.Never
}

// addEvents adds about budget bytes of the events that a neighbour has yet to get, and reports whether that was all.
func (r *Room) addEvents(p *peer, m *wire.Sync, budget int) bool {
	l := &r.events
	if p.nextEvent < l.first {
		if p.nextEvent >= p.metAt {
			r.count(count.EventsLost)
		}
		// Stubs that were still waiting are among these, or have been replaced by later ones.
		if len(p.stubs) == 0 {
			p.stubsFrom = p.nextEvent
		}
		p.stubs, p.nextEvent = l.stubs.from(p.stubsFrom), l.first
	}
	for ; len(p.stubs) > 0 && budget > 0; p.stubs = p.stubs[1:] {
		m.Events = append(m.Events, p.stubs[0])
		budget -= p.stubs[0].Size()
	}
	if len(p.stubs) > 0 {
		return false
	}
	p.stubs = nil
	for ; p.nextEvent < l.end && budget > 0; p.nextEvent++ {
		e := l.seek(p.nextEvent)
		if p.nextEvent = e.index; e.via != p.id || e.index < p.metAt {
			m.Events = append(m.Events, e.Event)
			if budget -= e.Size(); e.shed && e.index >= p.metAt {
				r.count(count.EventsLost)
			}
		}
	}
	return p.nextEvent == l.end
}

// sweepEvents forgets what is old, and tells senders which of their events every relay has.
func (r *Room) sweepEvents(now shared.Time) {
	l := &r.events
	l.trim(now.Add(-r.retention()))
	for id, s := range l.senders {
		// Another relay can have got an event later, and so keep it longer.
		if now.Sub(s.at) > max(shared.MaxGroupSize*r.retention(), wire.StubMemory) {
			delete(l.senders, id)
		}
	}
	r.sweepStubs(now)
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

// sweepStubs goes by the events' own clocks, or relays could hand a stub on for ever.
func (r *Room) sweepStubs(now shared.Time) {
	l := &r.events
	if now < l.sweepStubsAt {
		return
	}
	l.sweepStubsAt = now.Add(wire.StubMemory / 20)
	horizon := r.cfg.RoomTime(now).Add(-wire.StubMemory)
	for a, s := range l.stubs.last {
		if s.clock < horizon {
			l.forgottenClock, l.forgottenEnd = max(l.forgottenClock, s.clock), max(l.forgottenEnd, s.index+1)
			l.stubs.remove(a)
		}
	}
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
