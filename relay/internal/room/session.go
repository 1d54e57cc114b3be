package room

import (
	"fmt"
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
	errReplaced = fmt.Errorf("%w: the player has connected again", shared.ErrDisconnected)
	errSilent   = fmt.Errorf("%w: the relay heard nothing from the client", shared.ErrDisconnected)
	errStalled  = fmt.Errorf("%w: the client does not keep up with what it is sent", shared.ErrDisconnected)
	errStopping = fmt.Errorf("%w: the relay is stopping", shared.ErrDisconnected)
)

// Session is one connection of a player to this relay.
type Session struct {
	player  *player
	number  uint32
	conn    link.Conn
	link    *link.Link[sentNote]
	hello   *wire.Hello // until it is welcomed
	resumed bool
	ended   bool
	epoch   shared.Time // the room time from which packets count
	ackedAt shared.Time
	wake    shared.Time // when serve has work
	calls   int         // requests that have yet to be answered

	out    outbox
	reader reader
	writer writer
}

// Join takes a client's hello, whose versions the caller has settled. The welcome follows
// once the room has loaded.
func (r *Room) Join(now shared.Time, conn link.Conn, hello *wire.Hello) *Session {
	s := &Session{
		number: hello.Session, conn: conn, link: link.New[sentNote](now, conn),
		hello: hello, resumed: hello.Resumed, ackedAt: now,
	}
	s.out.init()
	r.lobby = append(r.lobby, s)
	r.greet(now)
	return s
}

func (r *Room) welcomeLobby(now shared.Time) {
	for len(r.lobby) > 0 {
		s := r.lobby[0]
		r.lobby = r.lobby[1:]
		if err := r.welcome(now, s); err != nil {
			r.count(count.JoinsRefused)
			s.ended = true
			s.conn.Send(wire.Encode(&wire.Goodbye{Err: err}))
			s.conn.Close()
		}
	}
}

func (r *Room) welcome(now shared.Time, s *Session) error {
	hello, id := s.hello, s.hello.Secret.Player()
	presence := wire.Presence{Home: r.view.Self, Joined: r.clock.Tick(r.cfg.RoomTime(now)), Name: hello.Name, Meta: hello.Meta}
	if e := r.store.find(wire.PlayerKey(id)); e != nil && e.version.Session >= hello.Session {
		return errReplaced
	}
	if p := r.players[id]; p != nil && p.here {
		presence.Joined = p.presence.Joined
	} else if r.present >= r.cfg.Limits.Players {
		return fmt.Errorf("%w: room %q is full, with %d players", shared.ErrLimit, r.cfg.Name, r.present)
	}
	for _, op := range hello.Ops {
		if err := r.setting(now, s, op); err != nil {
			return err
		}
	}

	s.player, s.hello, s.epoch = r.player(now, id), nil, r.cfg.RoomTime(now)
	if old := s.player.session; old != nil {
		r.Drop(now, old, errReplaced)
	}
	s.player.session = s
	r.writePresence(now, id, s.number, &presence)
	s.reader.since = r.clock.Last()
	r.sessions = append(r.sessions, s)
	s.conn.Send(wire.Encode(&wire.Welcome{
		Version: min(hello.Versions.Max, wire.Version), Relay: r.view.Self, Time: s.epoch,
		Hold: now - s.link.HeardAt(), Lease: shared.Time(0).Add(r.cfg.Lease),
	}))
	s.out.urgent = true // to measure the round trip
	s.tell(now, &wire.Group{Members: r.view.Public()})
	return nil
}

// Drop ends a connection that has failed or is at fault, and tells the client why if it can.
// The player stays in the room for its grace.
func (r *Room) Drop(now shared.Time, s *Session, reason error) {
	if s.ended {
		return
	}
	s.conn.Send(wire.Encode(&wire.Goodbye{Again: true, Err: reason}))
	if !r.end(now, s) {
		return
	}
	if len(r.lapsed) == maxLapsed {
		r.release(now, r.lapsed[0])
		r.lapsed = slices.Delete(r.lapsed, 0, 1)
	}
	r.lapsed = append(r.lapsed, s)
	if !s.resumed && s.link.Acked() == 0 {
		r.depart(now, s.player) // a join that was abandoned
	}
}

// goodbye ends a connection whose client has sent all that it held and will read no more from it.
func (r *Room) goodbye(now shared.Time, s *Session, m *wire.Goodbye) {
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
	if s.hello != nil {
		r.lobby = slices.DeleteFunc(r.lobby, func(other *Session) bool { return other == s })
		return false
	}
	r.sessions = slices.DeleteFunc(r.sessions, func(other *Session) bool { return other == s })
	s.out.discard()
	s.writer.drafts = nil
	s.player.session, s.player.leaveAt = nil, s.link.HeardAt().Add(r.cfg.Grace)
	r.sweepBy(max(now, s.player.leaveAt))
	return true
}

// Close tells every client to go to another relay, and the neighbours what they have yet to hear.
func (r *Room) Close(now shared.Time) {
	for _, s := range slices.Concat(r.lobby, r.sessions) {
		r.Drop(now, s, errStopping)
	}
	for _, p := range r.peers {
		r.sync(now, p)
	}
}

func (r *Room) sweepSessions(now shared.Time) {
	for _, s := range slices.Clone(r.sessions) {
		quietUntil := s.link.HeardAt().Add(min(silence, max(r.cfg.Grace, 2*link.Heartbeat)))
		switch {
		case now >= quietUntil:
			r.count(count.ClientsDropped)
			r.Drop(now, s, errSilent)
		case now.Sub(s.ackedAt) > stall || s.link.Backlog() > maxBacklog:
			r.count(count.ClientsDropped)
			r.Drop(now, s, errStalled)
		default:
			r.sweepBy(quietUntil)
		}
		r.expireHolds(now, s)
	}
	r.lapsed = slices.DeleteFunc(r.lapsed, func(s *Session) bool {
		quiet := now.Sub(s.link.HeardAt())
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
		s.out.replies = append(s.out.replies, wire.Encode(m))
		s.prompt(now)
	}
}

// prompt asks for a packet as soon as the link allows.
func (s *Session) prompt(now shared.Time) {
	s.out.prompted = true
	s.wake = min(s.wake, now)
}
