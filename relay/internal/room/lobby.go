package room

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// seatTimeout is how long a player waits for another relay to say who is joining there.
const seatTimeout = 2500 * time.Millisecond

// Arrival is a client whose hello the relay has let through.
type Arrival struct {
	Conn  link.Conn
	Codec wire.Codec // as the handshake settled it
	Hello *wire.Hello
	Role  wire.Role
	// TokenExpired says that the client's token is good only for a player who is still in the room.
	TokenExpired bool
}

// pendingJoin is a client's wait for its welcome. In a room with a cap, it takes a queue stamp and asks the other
// relays who has an earlier one, so that two relays do not both give away the last seat.
type pendingJoin struct {
	hello        *wire.Hello
	tokenExpired bool

	queueStamp timebase.Logical // zero until it is taken
	expires    timebase.Instant
	relays     quorum.Call
	ahead      []entity.PlayerID // who is waiting elsewhere with an earlier stamp
}

// lobby seats or refuses the clients that wait to join.
//
// Invariant: with the links up, the relays together give away no more seats than the room has, in order of queue stamp.
type lobby struct {
	*env
	table        *table.Table
	roster       *roster.Roster
	sessions     *sessions
	fanout       *fanout.Fanout
	peers        *replication.Peers
	frontier     *frontier
	disconnector *disconnector
	presence     *presence
	snapshots    *snapshots
	events       *events
	cuts         *cuts
}

// add makes a session for a client, which waits.
func (l *lobby) add(now timebase.Instant, a Arrival) *Session {
	hello := a.Hello
	hello.Creating = hello.Creating && !a.Role.Spectator
	id := table.Writer{Player: hello.Secret.Player(), Session: hello.Session}
	s := &Session{
		id: id, role: a.Role, conn: a.Conn, codec: a.Codec, resumed: hello.Resumed,
		client: l.fanout.NewClient(now, a.Conn, a.Codec, id, hello),
		join:   &pendingJoin{hello: hello, tokenExpired: a.TokenExpired},
		cut:    cutCursor{frontier: l.frontier},
	}
	l.sessions.addWaiting(s)
	l.peers.Announce(now)
	return s
}

// serve welcomes or refuses, in order of arrival, the clients whose seats are settled.
func (l *lobby) serve(now timebase.Instant) {
	blocked := false
	for _, s := range slices.Clone(l.sessions.waiting) {
		if l.awaitsSeat(now, s) {
			blocked = true
			continue
		}
		if blocked && l.needsSeat(s) {
			continue
		}
		if err := l.admit(now, s); err != nil {
			l.count(count.JoinsRefused)
			s.send(&wire.Goodbye{Again: errors.Is(err, errReplaced), Err: err})
			l.disconnector.close(now, s)
			continue
		}
		l.welcome(now, s)
	}
}

func (l *lobby) needsSeat(s *Session) bool { return !s.role.Server && !l.roster.IsPresent(s.id.Player) }

func (l *lobby) hasSettings() bool { return l.table.Find(wire.RoomKey()) != nil }

// settingsFor returns the room's settings as they will be if the client is let in.
func (l *lobby) settingsFor(hello *wire.Hello) wire.Settings {
	if hello.Creating && !l.hasSettings() {
		return hello.Settings
	}
	return l.roster.Summary().Settings
}

// awaitsSeat asks the other relays who is ahead of a client, and reports whether their answers are still awaited.
func (l *lobby) awaitsSeat(now timebase.Instant, s *Session) bool {
	j := s.join
	if !l.needsSeat(s) || l.settingsFor(j.hello).MaxPlayers == 0 {
		return false
	}
	if j.queueStamp == 0 {
		j.queueStamp = l.tick(now)
		j.expires = now.Add(seatTimeout)
		j.relays = l.peers.StartCall(l.view.Others())
	}
	l.peers.Ask(now, &j.relays, &wire.Witness{Call: j.relays.ID(), QueueStamp: j.queueStamp.Wire()})
	mayYetAnswer := len(j.relays.Unreachable(l.view)) < len(j.relays.Pending())
	return mayYetAnswer && now < j.expires
}

// waitingBefore returns the players here whose queue stamps come before one that another relay has given.
func (l *lobby) waitingBefore(stamp timebase.Logical, other entity.RelayID) (ids []entity.PlayerID) {
	for _, s := range l.sessions.waiting {
		ours := s.join.queueStamp
		earlier := cmp.Or(cmp.Compare(ours, stamp), cmp.Compare(l.view.Self, other)) < 0
		if ours != 0 && earlier && len(ids) < wire.MaxWaiting {
			ids = append(ids, s.id.Player)
		}
	}
	return ids
}

func (l *lobby) receiveWitnessed(from entity.RelayID, m *wire.Witnessed) {
	for _, s := range l.sessions.waiting {
		if j := s.join; j.relays.Ack(m.Call, from) {
			j.ahead = append(j.ahead, m.Waiting...)
		}
	}
}

// admit says why a client may not join, or else applies the settings in its hello.
func (l *lobby) admit(now timebase.Instant, s *Session) error {
	l.snapshots.greeted(now, s.id.Player, s.join.hello)
	if err := l.checkIdentity(s); err != nil {
		return err
	}
	if err := l.checkSeat(s); err != nil {
		return err
	}
	for _, op := range s.join.hello.Ops {
		m, err := s.codec.Parse(op)
		if err != nil {
			return err
		}
		if err := applyInterest(now, s.client, m); err != nil {
			return err
		}
	}
	return nil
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

func (l *lobby) checkIdentity(s *Session) error {
	record := l.table.Find(wire.PlayerKey(s.id.Player))
	p, present := l.roster.Find(s.id.Player), l.roster.IsPresent(s.id.Player)
	switch {
	case record != nil && record.Version().Session >= s.id.Session:
		return errReplaced
	case p != nil && p.Kicked() != nil:
		return p.Kicked()
	case s.join.tokenExpired && !present:
		return fmt.Errorf("%w: the token has expired: get a new one", shared.ErrToken)
	case present && p.Presence().Account != s.role.Account:
		return fmt.Errorf("%w: the token is for another account than the player joined with", shared.ErrToken)
	}
	return nil
}

func (l *lobby) checkSeat(s *Session) error {
	if !l.needsSeat(s) {
		return nil
	}
	hello := s.join.hello
	settings := l.settingsFor(hello)
	if hello.Matchmade && settings.Unlisted {
		return fmt.Errorf("%w: room %q is unlisted", shared.ErrFull, l.cfg.Name)
	}
	// The listing that a matchmade client went by may be from before another player started the room.
	mismatched := l.hasSettings() && !settings.Meta.Includes(hello.Settings.Meta)
	if hello.Matchmade && !hello.Resumed && mismatched {
		return fmt.Errorf("%w: room %q has other settings than were asked for", shared.ErrFull, l.cfg.Name)
	}

	seats := l.cfg.Limits.Players
	if settings.MaxPlayers != 0 {
		seats = int(min(settings.MaxPlayers, uint32(seats)))
	}
	s.join.ahead = slices.DeleteFunc(s.join.ahead, l.roster.IsPresent)
	if l.roster.Seated()+len(s.join.ahead) >= seats {
		return fmt.Errorf("%w: %q seats %d players", shared.ErrFull, l.cfg.Name, seats)
	}
	return nil
}

// welcome puts a client that has been admitted in the room, in place of any earlier connection of its player.
func (l *lobby) welcome(now timebase.Instant, s *Session) {
	hello, timeBase := s.join.hello, l.roomTime(now)
	p := l.roster.Ensure(now, s.id.Player)
	l.sessions.removeWaiting(s)
	if hello.Creating && !l.hasSettings() {
		l.presence.writeSettings(now, &hello.Settings)
	}

	record := wire.Presence{Home: l.view.Self, Joined: l.tick(now).Wire(), Role: s.role, Profile: hello.Profile}
	if p.Present() {
		record.Joined = p.Joined().Wire()
	}
	if old := l.sessions.of(p.ID()); old != nil {
		l.disconnector.drop(now, old, errReplaced)
	}
	p.Connect()
	l.presence.write(now, s.id, &record)

	s.welcome(p)
	l.sessions.addLive(s)
	l.fanout.Add(s.client, timeBase, l.clock.Last())
	l.tellGroup(now, s)
	l.events.welcome(now, s, &hello.Bookmark)
	l.cuts.welcome(now, s, &hello.Bookmark.Frontier)

	s.conn.Send(wire.EncodeGreeting(&wire.Welcome{
		Version: s.codec.Version, Relay: l.view.Self, Time: timeBase.Wire(), Hold: timebase.Span(now.Sub(s.client.HeardAt())),
		Lease: timebase.Span(l.cfg.Lease), Grace: timebase.Span(l.cfg.Grace),
		Joined: s.events.joined.Wire(), Taken: l.cuts.lastSerial(now, p.ID()),
	}))
}

// tellGroup tells a client where it can fail over to. A server belongs to this relay alone.
func (l *lobby) tellGroup(now timebase.Instant, s *Session) {
	members := l.view.Public()
	if s.role.Server {
		members = slices.DeleteFunc(members, func(m wire.Member) bool { return m.ID != l.view.Self })
	}
	s.client.Tell(now, &wire.Group{Members: members})
}
