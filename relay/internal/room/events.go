package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/shared"
)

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

// eventCursor is a client's place in the events, as a recipient and as a sender.
type eventCursor struct {
	next   uint64
	joined timebase.Logical           // it is sent no event from before
	had    map[entity.PlayerID]uint64 // the last serial of each sender, from its bookmark
	due    timebase.Instant

	// The serials of its own: the last that came, that the group is being asked about, and that every relay has.
	received, witnessing, replicated uint64
	begun                            bool // it has sent more than gap markers
}

func (c *eventCursor) startAt(index uint64, joined timebase.Logical) {
	*c = eventCursor{next: index, joined: joined, due: timebase.Never}
}

func (c *eventCursor) resume(now timebase.Instant, b *wire.Bookmark) {
	*c = eventCursor{joined: timebase.Logical(b.Joined), had: map[entity.PlayerID]uint64{}, due: now}
	for _, last := range b.Last {
		c.had[last.From] = last.Serial
	}
}

func (c *eventCursor) wants(player entity.PlayerID, m *wire.Event) bool {
	addressed := m.To == 0 || m.To == player
	return addressed && timebase.Logical(m.Clock) > c.joined && m.Serial > c.had[m.From]
}

// events takes events into the log, and from there to clients.
//
// Invariant: a client gets each sender's events once and in order, or is told that it has lost some. A sender is told
// to let go of an event only once every relay has it.
type events struct {
	*env
	log      *eventlog.Log
	sessions *sessions
	peers    *replication.Peers
	limits   *limits
	rules    *rules

	unwitnessed bool // a local player has sent an event since the witnesses were last asked
	witnesses   quorum.Call
}

// welcome starts a client at the end of the log or, with a bookmark, at its beginning.
func (ev *events) welcome(now timebase.Instant, s *Session, b *wire.Bookmark) {
	if !s.resumed {
		s.events.startAt(ev.log.End(), ev.clock.Last())
		return
	}
	s.events.resume(now, b)
	heard := timebase.Logical(b.Heard).RoomTime().Add(-bookmarkSlack).Logical()
	ev.skipToLog(s, ev.log.ForgotAfter(max(heard, s.events.joined)))
}

// skipToLog moves a client up to the oldest event, and tells it of those that it passes over.
// forgotten says that there may be some of which not even a gap marker is left.
func (ev *events) skipToLog(s *Session, forgotten bool) {
	lost := forgotten
	if forgotten {
		s.client.Queue(&wire.EventFailure{Err: errEventsLost})
	}
	for _, gap := range ev.log.Gaps(s.events.next) {
		if s.events.wants(s.id.Player, &gap) {
			s.client.Queue(&gap)
			lost = true
		}
	}
	s.events.next = ev.log.First()
	if lost {
		ev.count(count.EventsLost)
	}
}

// receive takes an event from a client, unless the room has already had it from an earlier connection.
func (ev *events) receive(now timebase.Instant, s *Session, m *wire.Event) error {
	cursor := &s.events
	outOfOrder := m.Serial <= cursor.received || m.Gap && cursor.begun
	if outOfOrder || !m.Gap && m.Name == "" {
		return fmt.Errorf("%w: an event out of order, or with no name", shared.ErrProtocol)
	}
	cursor.received, cursor.begun = m.Serial, !m.Gap
	ev.unwitnessed = true
	ev.agenda.sweepBy(now.Add(witnessDelay))
	m.From = s.id.Player

	switch {
	case ev.log.Has(m.From, m.Serial):
		if !m.Gap && ev.log.WasRefused(m.From, m.Serial) {
			s.client.Tell(now, &wire.EventFailure{Serial: m.Serial, Err: errRefusedBefore})
		}
	case m.Gap:
		ev.acceptGap(now, s, m)
	default:
		ev.accept(now, s, m)
	}
	return nil
}

// acceptGap takes a client's gap marker. It has nothing for the rules to check: all that it can say is that its
// sender's own events were lost.
func (ev *events) acceptGap(now timebase.Instant, s *Session, m *wire.Event) {
	m.Clock = min(timebase.Logical(m.Clock), ev.tick(now)).Wire()
	if s.resumed && !s.role.Spectator {
		ev.append(now, m, ev.view.Self)
	}
}

func (ev *events) accept(now timebase.Instant, s *Session, m *wire.Event) {
	if err := ev.check(s, m); err != nil {
		ev.count(count.EventsRefused)
		s.client.Tell(now, &wire.EventFailure{Serial: m.Serial, Err: err})
		return
	}
	ev.count(count.EventsAccepted)
	m.Clock = ev.tick(now).Wire()
	ev.append(now, m, ev.view.Self)
}

func (ev *events) check(s *Session, m *wire.Event) error {
	if s.role.Spectator {
		return errSpectator
	}
	if err := ev.limits.checkValue(m.Value); err != nil {
		return err
	}
	return ev.rules.checkEvent(s, m)
}

// receiveSync logs the events in another relay's Sync. via is zero unless that relay is a member.
func (ev *events) receiveSync(now timebase.Instant, m *wire.Sync, via entity.RelayID) (err error) {
	for i := range m.Events {
		e := &m.Events[i]
		validValue := e.Gap || entity.Validate(e.Value, shared.MaxValueDepth) == nil
		if e.From == 0 || e.Clock > m.Clock || !validValue {
			err = fmt.Errorf("%w: malformed event", shared.ErrProtocol)
			continue
		}
		ev.append(now, e, via)
	}
	return err
}

// append logs an event if it is new, and has it sent on. via is the relay that it came from.
func (ev *events) append(now timebase.Instant, m *wire.Event, via entity.RelayID) {
	index := ev.log.End()
	if !ev.log.Append(now, m, via) {
		return
	}
	for _, s := range ev.sessions.live {
		cursor := &s.events
		if cursor.next == index && !cursor.wants(s.id.Player, m) {
			cursor.next++
			continue
		}
		cursor.due = min(cursor.due, now)
		s.client.WakeForEvent(now)
	}
	ev.peers.ForwardEvent(now, index, via)
	ev.log.Trim(now.Add(-ev.cfg.retention()))
}

// queue hands a client's link about budget bytes of its events. An event waits for the entities that were due
// before it, but not for later ones, so that neither starves the other.
func (ev *events) queue(s *Session, budget int) {
	cursor := &s.events
	mustWait := cursor.next < ev.log.End() && !s.client.CaughtUp()
	if budget == 0 || mustWait {
		return
	}
	if cursor.next < ev.log.First() {
		ev.skipToLog(s, ev.log.ForgotFrom(cursor.next))
	}
	for ; cursor.next < ev.log.End(); cursor.next++ {
		e := ev.log.Seek(cursor.next)
		cursor.next = e.Index
		if budget <= 0 || s.client.OldestWaiting() <= e.LoggedAt {
			return
		}
		if !cursor.wants(s.id.Player, &e.Event) {
			continue
		}
		op := e.Encoded(s.codec)
		s.client.QueueEncoded(op)
		budget -= len(op) + fanout.ItemSize
		if e.Shed {
			ev.count(count.EventsLost)
		}
	}
	cursor.due = timebase.Never
}

// sweep forgets what is old, and tells senders which of their events every relay has.
func (ev *events) sweep(now timebase.Instant) {
	retention := ev.cfg.retention()
	ev.log.Trim(now.Add(-retention))
	// Another relay can have got an event later, and so keep it longer.
	ev.log.ForgetSenders(now.Add(-max(shared.MaxGroupSize*retention, wire.GapMemory)))
	ev.log.ExpireGaps(now, ev.roomTime(now))

	if ev.witnesses.Done() && ev.unwitnessed {
		ev.releaseSenders(now)
		ev.startWitnessing()
	}
	if ev.witnesses.Done() {
		ev.releaseSenders(now)
	} else {
		ev.peers.Ask(now, &ev.witnesses, &wire.Witness{Call: ev.witnesses.ID()})
	}
}

func (ev *events) startWitnessing() {
	ev.unwitnessed = false
	ev.witnesses = ev.peers.StartCall(ev.view.Others())
	for _, s := range ev.sessions.live {
		s.events.witnessing = s.events.received
	}
}

// releaseSenders lets senders go of the events that the witnesses have answered for.
func (ev *events) releaseSenders(now timebase.Instant) {
	for _, s := range ev.sessions.live {
		cursor := &s.events
		if cursor.witnessing <= cursor.replicated {
			continue
		}
		cursor.replicated = cursor.witnessing
		s.client.Queue(&wire.EventsHeld{Serial: cursor.replicated})
		cursor.due = min(cursor.due, now.Add(witnessDelay))
		s.plan(now)
	}
}

func (ev *events) receiveWitnessed(now timebase.Instant, from entity.RelayID, m *wire.Witnessed) {
	if ev.witnesses.Ack(m.Call, from) {
		ev.agenda.sweepBy(now)
	}
}

// beginEpoch asks the new members afresh.
func (ev *events) beginEpoch() {
	ev.witnesses, ev.unwitnessed = quorum.Call{}, true
	for _, s := range ev.sessions.live {
		s.events.witnessing = s.events.replicated
	}
}
