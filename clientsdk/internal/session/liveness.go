package session

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// A client that has not heard from its relay for silenceTimeout asks for a sign of life every
	// probeInterval, and gives the link up after maxProbes. Counting probes and not time keeps
	// a client whose own process was held up from blaming the relay.
	silenceTimeout = link.Heartbeat + 250*time.Millisecond
	probeInterval  = 100 * time.Millisecond
	maxProbes      = 10
	// echoAfter has a client answer the relay's heartbeat. It then needs no timer of its own
	// to stay in the room, and a hidden browser tab has few.
	echoAfter = link.Heartbeat - 100*time.Millisecond
)

var errSilent = fmt.Errorf("%w: the relay stopped answering", shared.ErrDisconnected)

// ProbeDue returns when to ask for a sign of life: when the relay is silent, or does not seem to hear us.
func (s *Session) ProbeDue() timebase.Instant {
	due := s.link.HeardAt().Add(silenceTimeout)
	if s.complete {
		ackOverdue := s.readUntil.Add(2*silenceTimeout + s.link.RTT() - link.ReadLease)
		due = min(due, ackOverdue)
	}
	return max(due, s.probedAt.Add(probeInterval))
}

// CountProbe notes a probe that the caller is about to send. It fails if too many have gone unanswered.
func (s *Session) CountProbe(now timebase.Instant) error {
	if s.probes >= s.probeLimit() {
		return errSilent
	}
	s.probes++
	s.probedAt = now
	return nil
}

func (s *Session) probeLimit() int {
	limit := maxProbes + int(s.link.RTT()/probeInterval)
	if s.state == loading && !s.conn.Datagrams() {
		limit *= 3 // on a slow stream, one large entity is a long silence
	}
	return limit
}

// NoteSignOfLife ends the probing if a packet shows that the relay hears the client.
// A relay that is still catching the client up holds its acks back, so any packet of its will do.
func (s *Session) NoteSignOfLife(h *wire.Header, d *Delivery, applied bool) {
	acksMore := len(d.Acked) > 0 || !applied && h.Ack > s.link.Acked()
	if acksMore || !s.complete {
		s.probes = 0
	}
}

// OwesEcho reports whether the client has been quiet for so long that it must answer a packet.
func (s *Session) OwesEcho(now timebase.Instant) bool { return now.Sub(s.link.SentAt()) >= echoAfter }
