package room

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// silence is how long a client can go unheard before its connection is closed. Its grace runs on.
	silence = 5 * time.Second
	// stall is how long a client that is heard from can go without acknowledging anything.
	stall = 30 * time.Second
	// A lapsed session is kept while a receipt might ask about it. Past maxLapsed the oldest goes early.
	lapsedMemory = 30 * time.Second
	maxLapsed    = 4096
	// maxBacklog is how many bytes of operations can wait for one client.
	maxBacklog = 4 << 20
)

var (
	errReplaced  = fmt.Errorf("%w: the player has connected again", shared.ErrDisconnected)
	errSilent    = fmt.Errorf("%w: the relay heard nothing from the client", shared.ErrDisconnected)
	errStalled   = fmt.Errorf("%w: the client does not keep up with what it is sent", shared.ErrDisconnected)
	errSpectator = fmt.Errorf("%w: a spectator cannot write", shared.ErrRefused)
	errStopping  = fmt.Errorf("%w: the relay is stopping", shared.ErrDisconnected)
)

// Session is one connection of a player to this relay.
type Session struct {
	player   *player
	number   uint32
	conn     link.Conn
	link     *link.Link[sentNote]
	standing wire.Standing
	revision wire.Revision
	resumed  bool
	ended    bool
	epoch    shared.Time // the room time from which packets count
	ackedAt  shared.Time
	wake     shared.Time    // when serve has work
	strain   *time.Duration // the room's
	calls    int            // requests that have yet to be answered

	application *application // until it is welcomed
	area        *area        // nil for everything
	causal      causalSession
	mail        mailbox
	out         outbox
	reader      reader
	writer      writer
}

// SetRevision says which revision the client's Hello had, just after Join.
func (s *Session) SetRevision(revision wire.Revision) { s.revision = revision }

// Drop ends a connection that has failed or is at fault, and tells the client why if it can.
// The player stays in the room for its grace.
func (r *Room) Drop(now shared.Time, s *Session, reason error) {
	if s.ended {
		return
	}
	goodbye := wire.Goodbye{Err: reason}
	if errors.Is(reason, errMoved) {
		goodbye.Group.Members = r.view.Public()
	}
	// A server belongs to this copy of the room, and ends with it.
	goodbye.Again = !s.standing.Server || !errors.Is(reason, errStopping) && !errors.Is(reason, errMoved)
	s.conn.Send(wire.Encode(&goodbye))
	if !r.end(now, s) {
		return
	}
	if len(r.lapsed) == maxLapsed {
		r.release(now, r.lapsed[0])
		r.lapsed = slices.Delete(r.lapsed, 0, 1)
	}
	r.lapsed = append(r.lapsed, s)
	// A client that falls silent may have joined, and been cut off before its first acknowledgement.
	if !s.resumed && s.link.Acked() == 0 && !errors.Is(reason, errSilent) {
		r.depart(now, s.player) // a join that was abandoned
	}
}

// goodbye ends a connection whose client has sent all that it held and will read no more from it.
func (r *Room) goodbye(now shared.Time, s *Session, m *wire.Goodbye) {
	r.lowerFence(now, s, !m.Again)
	if !r.end(now, s) {
		return
	}
	s.reader.retired = true
	r.release(now, s)
	if !m.Again {
		r.depart(now, s.player)
	}
}

// end closes a session, and reports whether it had been welcomed.
func (r *Room) end(now shared.Time, s *Session) bool {
	s.ended, r.recheck = true, true
	s.conn.Close()
	if s.application != nil {
		r.lobby = slices.DeleteFunc(r.lobby, func(other *Session) bool { return other == s })
		return false
	}
	r.sessions = slices.DeleteFunc(r.sessions, func(other *Session) bool { return other == s })
	s.out.discard()
	s.link.Discard()
	s.writer.drafts, s.area, s.causal.fence = nil, nil, fence{}
	s.player.session, s.player.leaveAt = nil, shared.Time(s.link.HeardAt()).Add(r.cfg.Grace)
	r.sweepBy(max(now, s.player.leaveAt))
	return true
}

// Close tells every client to go to another relay, and gives the neighbours and the disk what they have yet to get.
func (r *Room) Close(now shared.Time) {
	r.dismissAll(now, errStopping)
	for _, p := range r.peers {
		if r.owes(p) {
			r.sync(now, p)
		}
	}
	if d := &r.durable; d.unsaved() {
		maps.Copy(d.dirty, d.saving) // in case that batch fails
		r.save()
	}
}

func (r *Room) dismissAll(now shared.Time, reason error) {
	for _, s := range slices.Concat(r.lobby, r.sessions) {
		s.resumed = true // it is not the client that abandons a join
		r.Drop(now, s, reason)
	}
}

func (r *Room) sweepSessions(now shared.Time) {
	for _, s := range slices.Backward(r.sessions) { // so that dropping one skips none
		quietUntil := shared.Time(s.link.HeardAt()).Add(min(silence, max(r.cfg.Grace, 2*link.Heartbeat)))
		switch {
		case now >= quietUntil:
			r.count(count.ClientsDropped)
			r.Drop(now, s, errSilent)
		case now.Sub(s.ackedAt) > stall || s.backlog() > maxBacklog:
			r.count(count.ClientsDropped)
			r.Drop(now, s, errStalled)
		default:
			r.sweepBy(quietUntil)
		}
		r.expireHolds(now, s)
	}
	r.lapsed = slices.DeleteFunc(r.lapsed, func(s *Session) bool {
		r.expireHolds(now, s)
		quiet := now.Sub(shared.Time(s.link.HeardAt()))
		if quiet >= r.cfg.Lease {
			r.release(now, s)
		}
		return quiet >= max(lapsedMemory, r.cfg.Lease)
	})
}

// tell queues an operation for the client, to go at once.
func (s *Session) tell(now shared.Time, m wire.Message) {
	if !s.ended {
		s.link.Queue(wire.Encode(m))
		s.prompt(now)
	}
}

// reply is tell for an operation that must not overtake the entities that the client is owed.
func (s *Session) reply(now shared.Time, m wire.Message) {
	if !s.ended {
		op := wire.Encode(m)
		s.out.replies, s.out.replyBytes = append(s.out.replies, op), s.out.replyBytes+len(op)
		s.prompt(now)
	}
}

// backlog returns the bytes of operations that wait for the client.
func (s *Session) backlog() int { return s.link.Backlog() + s.out.replyBytes }

// prompt asks for a packet as soon as the link allows.
func (s *Session) prompt(now shared.Time) {
	s.out.prompted = true
	s.wake = min(s.wake, now)
}
