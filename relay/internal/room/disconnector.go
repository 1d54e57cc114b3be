package room

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/shared"
)

// lapsedMemory is how long a lapsed session is kept, since a receipt might ask about it.
const lapsedMemory = 30 * time.Second

var (
	errReconnected = fmt.Errorf("%w: the player has connected again", shared.ErrDisconnected)
	errTakenOver   = fmt.Errorf("%w: the player has resumed in another process or tab", shared.ErrReplaced)
	errSilent      = fmt.Errorf("%w: the relay heard nothing from the client", shared.ErrDisconnected)
	errStalled     = fmt.Errorf("%w: the client does not keep up with what it is sent", shared.ErrDisconnected)
	errStopping    = fmt.Errorf("%w: the relay is stopping", shared.ErrDisconnected)
	errMoved       = fmt.Errorf("%w: the room has moved to other relays", shared.ErrDisconnected)
)

// errSuperseded returns why a connection has to give way to its player's later one.
func errSuperseded(session, by uint32) error {
	if wire.Generation(session) < wire.Generation(by) {
		return errTakenOver
	}
	return errReconnected
}

// disconnector ends sessions. Whether the player then leaves the room is for presence to say.
//
// Invariant: a session that has ended pins no entity, and its leases last only until they run out or it says goodbye.
type disconnector struct {
	*env
	sessions  *sessions
	fanout    *fanout.Fanout
	deferrals *deferrals
}

// drop ends a session that has not ended, and tells the client why. The player's grace starts.
func (d *disconnector) drop(now timebase.Instant, s *Session, reason error) {
	// A server belongs to this copy of the room, and ends with it.
	copyEnds := errors.Is(reason, errStopping) || errors.Is(reason, errMoved)
	forGood := s.role.Server && copyEnds || errors.Is(reason, shared.ErrReplaced)
	goodbye := wire.Goodbye{Err: reason, Again: !forGood}
	if errors.Is(reason, errMoved) {
		goodbye.Group.Members = d.view.Public()
	}
	s.send(&goodbye)

	if s.state == sessionWaiting {
		d.close(now, s)
		return
	}
	d.end(now, s)
	s.advance(sessionLapsed)
	if evicted := d.sessions.addLapsed(s); evicted != nil {
		d.deferrals.expire(now, evicted)
	}
}

// dropAll drops every session.
func (d *disconnector) dropAll(now timebase.Instant, reason error) {
	for _, s := range slices.Concat(d.sessions.waiting, d.sessions.live) {
		d.drop(now, s, reason)
	}
}

// close ends a session whose client has sent all that it deferred, and will read no more from it.
func (d *disconnector) close(now timebase.Instant, s *Session) {
	if s.state == sessionWaiting {
		s.conn.Close()
		d.sessions.removeWaiting(s)
		d.agenda.recheck()
	} else {
		d.end(now, s)
		d.deferrals.expire(now, s)
	}
	s.advance(sessionClosed)
}

// end lets go of all that a live session holds, but for its leases.
func (d *disconnector) end(now timebase.Instant, s *Session) {
	s.conn.Close()
	d.sessions.removeLive(s)
	d.fanout.Remove(s.client)
	s.baselines.discard()
	s.fence.discard()

	graceEnd := s.client.HeardAt().Add(d.cfg.Grace)
	s.player.Disconnect(now, graceEnd)
	d.agenda.sweepBy(min(now.Add(awayDelay), max(now, graceEnd)))
	d.agenda.recheck()
}

// sweepLapsed ends the leases of lapsed sessions when they have run out, and later forgets the sessions.
func (d *disconnector) sweepLapsed(now timebase.Instant) {
	for _, s := range d.sessions.lapsed {
		d.deferrals.sweep(now, s)
		if now.Sub(s.client.HeardAt()) >= d.cfg.Lease {
			d.deferrals.expire(now, s)
		}
	}
	d.sessions.forgetLapsed(now, max(lapsedMemory, d.cfg.Lease))
}
