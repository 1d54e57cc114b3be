package room

import (
	"fmt"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/shared"
)

// This file has the room's entry points for clients, and the order in which a packet is applied and built.

// Join takes a client's hello. The welcome follows once the room has loaded.
func (r *Room) Join(now timebase.Instant, a Arrival) *Session {
	s := r.lobby.add(now, a)
	if r.lifecycle.phase() == phaseDraining {
		r.disconnector.drop(now, s, errMoved)
	}
	return s
}

// IsReturning reports whether a client's player, or its account, has been in the room.
// That is not known until the room has loaded.
func (r *Room) IsReturning(hello *wire.Hello, account string) (returning, known bool) {
	id := hello.Secret.Player()
	playedHere := r.seats.hasPlayed(identityOf(hello, account)) && !r.seats.matchIsOver()
	returning = r.roster.IsPresent(id) || playedHere || hello.Resumed && r.snapshots.hadPlayer(id)
	return returning, returning || r.lifecycle.phase() != phaseLoading
}

// Drop ends a connection that has failed or is at fault, and tells the client why if it can.
// The player stays in the room for its grace.
func (r *Room) Drop(now timebase.Instant, s *Session, reason error) { r.presence.drop(now, s, reason) }

// Expel ends a connection for good: the player leaves, and its client is told why and does not come back.
func (r *Room) Expel(now timebase.Instant, s *Session, reason error) {
	if !s.ended() {
		s.send(&wire.Goodbye{Err: reason})
		r.goodbye(now, s, false)
	}
}

// goodbye ends a session in good order. With again set the player stays.
func (r *Room) goodbye(now timebase.Instant, s *Session, again bool) {
	if again {
		r.bundles.acknowledged(now, s)
	} else {
		r.bundles.flush(now, s)
	}
	r.presence.leave(now, s, again)
}

// Receive takes one frame from a client. After an error the caller drops the session.
func (r *Room) Receive(now timebase.Instant, s *Session, frame []byte) error {
	if s.ended() {
		return nil
	}
	r.cfg.Count.Add(count.BytesReceived, len(frame))
	if wire.IsPacket(frame) {
		return r.receivePacket(now, s, frame)
	}
	m, err := s.codec.Parse(frame)
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Goodbye:
		r.goodbye(now, s, m.Again)
		return nil
	case *wire.Fragment:
		if whole := s.client.Assemble(m); whole != nil {
			return r.receivePacket(now, s, whole)
		}
		return nil
	}
	return wire.Unexpected(m)
}

func (r *Room) receivePacket(now timebase.Instant, s *Session, frame []byte) error {
	if s.state == sessionWaiting {
		return fmt.Errorf("%w: a packet before the welcome", shared.ErrProtocol)
	}
	if err := s.codec.ParseUp(r.up, frame); err != nil {
		return err
	}
	previous := s.client.HeardAt()
	after, apply, err := s.client.Receive(now, r.roomTime(now), r.up)
	if err != nil {
		return err
	}
	if apply {
		if err := r.applyPacket(now, s, r.up, after); err != nil {
			return err
		}
	}
	s.plan(now)
	s.client.Piggyback(now, previous)
	if s.client.Backlog() > maxBacklog || s.fence.overflowing() {
		r.count(count.ClientsDropped)
		return errStalled
	}
	return nil
}

// applyPacket applies a client's writes, invalidations and operations as one step.
// It skips what was first sent in packet after, or earlier.
func (r *Room) applyPacket(now timebase.Instant, s *Session, up *wire.Up, after uint64) error {
	r.agenda.recheck()
	r.bundles.acknowledged(now, s)
	sentAt := s.client.TimeBase().Plus(up.Time)
	r.admission.observe(now, s, sentAt)

	for i := range up.Writes {
		w := &up.Writes[i]
		if err := s.baselines.expand(w); err != nil {
			return err
		}
		if w.First > after {
			r.admission.receive(now, s, w, after, up.Seq)
		}
	}
	for _, key := range up.Invalidations {
		r.deferrals.invalidate(now, s, key)
	}
	if up.Report {
		r.deferrals.reported(now, s, up.Seq, min(sentAt, r.roomTime(now)), up.Partial)
	}
	for _, op := range up.Ops {
		if op.First <= after {
			continue
		}
		if err := r.applyOperation(now, s, op.Body); err != nil {
			return err
		}
	}
	return nil
}

func (r *Room) applyOperation(now timebase.Instant, s *Session, op []byte) error {
	m, err := s.codec.Parse(op)
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Fetch:
		if s.openCall(now, m.Call) {
			r.reads.start(now, requester{session: s, call: m.Call}, m)
		}
	case *wire.Confirm:
		if s.openCall(now, m.Call) {
			r.receipts.start(now, requester{session: s, call: m.Call}, m)
		}
	case *wire.Transfer:
		if s.openCall(now, m.Call) {
			r.arbiter.start(now, requester{session: s, call: m.Call}, m)
		}
	case *wire.Bundle:
		r.bundles.receive(now, s, m)
	case *wire.Depend:
		if err := r.cuts.depend(now, s, &m.Frontier); err != nil {
			s.client.Tell(now, &wire.Verdict{Call: m.Call, Err: err})
		}
	case *wire.Event:
		return r.events.receive(now, s, m)
	case *wire.Profile:
		r.presence.setProfile(now, s, m)
	default:
		return applyInterest(now, s.client, m)
	}
	return nil
}

// sendPacket builds and sends a client one packet.
func (r *Room) sendPacket(now timebase.Instant, s *Session) {
	p := r.fanout.Begin(now, r.roomTime(now), r.clock.Last(), s.client)
	r.cuts.addCut(p, s)
	s.finishLoading()
	r.events.queue(s, p.Budget())
	p.AddOps()
	if s.client.OpsSent() {
		s.fence.opsSent(p.Seq())
	}
	p.Send(fanout.Conditions{
		Clock: r.clock.Last(), MidBatch: r.deferrals.midBatch(), AwaitsCut: s.cut.owed, ReceiptsOpen: !r.receipts.idle(),
	})
	s.plan(now)
}

// applyInterest applies an operation that can also come in a hello.
func applyInterest(now timebase.Instant, c *fanout.Client, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Loosen:
		return c.SetStaleness(now, m)
	case *wire.Area:
		return c.SetArea(now, m)
	}
	return wire.Unexpected(m)
}
