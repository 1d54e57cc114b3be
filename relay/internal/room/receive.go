package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxLead is how far past room time a client can push the Lamport clock, whatever its round trip.
	maxLead = 250 * time.Millisecond
	// maxCalls is how many of one client's requests can be open at a time.
	maxCalls = 4096
)

// Receive takes one frame from a client. After an error the caller drops the session.
func (r *Room) Receive(now shared.Time, s *Session, frame []byte) error {
	if s.ended {
		return nil
	}
	r.cfg.Count.Add(count.BytesReceived, len(frame))
	if wire.IsPacket(frame) {
		return r.receivePacket(now, s, frame)
	}
	m, err := wire.Parse(frame)
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Goodbye:
		r.goodbye(now, s, m)
	case *wire.Fragment:
		if whole := s.link.Assemble(m); whole != nil {
			return r.receivePacket(now, s, whole)
		}
	default:
		return wire.Unexpected(m)
	}
	return nil
}

func (r *Room) receivePacket(now shared.Time, s *Session, frame []byte) error {
	if s.application != nil {
		return fmt.Errorf("%w: a packet before the welcome", shared.ErrProtocol)
	}
	up := &r.packet.up
	if err := up.Parse(frame); err != nil {
		return err
	}
	previous := shared.Time(s.link.HeardAt())
	delivery, apply, err := s.link.Receive(timebase.Instant(now), &up.Header)
	if err != nil {
		return err
	}
	if apply {
		r.recheck = true
		r.landed(now, s, up, delivery.Acked)
		r.lowerFence(now, s, false)
		if err := r.applyBatch(now, s, up, delivery.After); err != nil {
			return err
		}
	}
	s.plan(now)
	s.sendEarly(now, previous)
	if s.backlog() > maxBacklog || s.causal.fence.bytes > 2*maxBacklog {
		r.count(count.ClientsDropped)
		return errStalled
	}
	return nil
}

// observe raises the Lamport clock to a client's time, as far as the client's estimate can honestly be ahead.
func (r *Room) observe(now shared.Time, s *Session, t shared.Time) {
	r.clock.Observe(min(t, r.cfg.RoomTime(now).Add(min(s.link.RTT()/2+time.Millisecond, maxLead))))
}

// applyBatch applies a client's writes, notices and operations as one step.
func (r *Room) applyBatch(now shared.Time, s *Session, up *wire.Up, after uint64) error {
	roomNow := r.cfg.RoomTime(now)
	r.observe(now, s, s.epoch+up.Time)
	for i := range up.Writes {
		w := &up.Writes[i]
		if err := s.writer.resolve(w); err != nil {
			return err
		}
		if w.First > after {
			r.accept(now, s, w, after, up.Seq)
		}
	}
	for _, key := range up.Notices {
		r.notice(now, s, key)
	}
	if up.Report {
		r.reported(now, s, up.Seq, min(s.epoch+up.Time, roomNow), up.Partial)
	}

	for _, op := range up.Ops {
		if op.First <= after {
			continue
		}
		m, err := wire.Parse(op.Body)
		if err == nil {
			err = r.operation(now, s, m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Room) operation(now shared.Time, s *Session, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Fetch:
		if a, ok := s.open(now, m.Call); ok {
			r.inquire(now, a, m)
		}
	case *wire.Confirm:
		if a, ok := s.open(now, m.Call); ok {
			r.confirm(now, a, m)
		}
	case *wire.Transfer:
		if a, ok := s.open(now, m.Call); ok {
			r.startTransfer(now, a, m)
		}
	case *wire.Bundle:
		r.receiveBundle(now, s, m)
	case *wire.Depend:
		if err := r.depend(now, s, &m.Frontier); err != nil {
			s.tell(now, &wire.Verdict{Call: m.Call, Err: err})
		}
	case *wire.Event:
		return r.acceptEvent(now, s, m)
	case *wire.Profile:
		presence := s.player.presence
		presence.Profile = *m
		r.writePresence(now, s.player.id, s.number, &presence)
	default:
		return r.applySetting(now, s, m)
	}
	return nil
}

// applySetting applies an operation that can also come in a hello.
func (r *Room) applySetting(now shared.Time, s *Session, m wire.Message) error {
	switch m := m.(type) {
	case *wire.Loosen:
		return s.loosen(now, m)
	case *wire.Area:
		return r.setArea(now, s, m)
	}
	return wire.Unexpected(m)
}
