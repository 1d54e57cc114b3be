package room

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/quorum"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// seatTimeout is how long a player waits for another relay to say who is joining there.
const seatTimeout = 2500 * time.Millisecond

var errStayOver = fmt.Errorf("%w: the player is no longer in the room", shared.ErrNotFound)

// Arrival is a client whose hello the relay has let through.
type Arrival struct {
	Conn  link.Conn
	Codec wire.Codec // as the handshake settled it
	Hello *wire.Hello
	Role  wire.Role
	// TokenExpired says that the client's token is good only for a player who is still in the room.
	TokenExpired bool
}

// pendingJoin is a client's wait for its welcome. Where joins on different relays could clash, it takes a queue stamp
// and asks the other relays who has an earlier one.
type pendingJoin struct {
	hello        *wire.Hello
	tokenExpired bool

	queueStamp timebase.Logical // zero until it is taken
	expires    timebase.Instant
	relays     quorum.Call
	ahead      []entity.PlayerID // who is waiting elsewhere with an earlier stamp
	// playedElsewhere says that another relay knows the client to have had a seat.
	playedElsewhere bool
}

// lobby seats or refuses the clients that wait to join.
//
// Invariant: with the links up, joins that could clash are decided in order of queue stamp, each knowing of those before.
// So a room has one first player, gives away no more seats than it has, and hands a player to one process at a time.
type lobby struct {
	*env
	seats        *seats
	matches      *matches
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

// serve welcomes or refuses, in order of arrival, the clients whose turn has come.
func (l *lobby) serve(now timebase.Instant) {
	blocked := false
	for _, s := range slices.Clone(l.sessions.waiting) {
		if l.awaitsTurn(now, s) {
			blocked = true
			continue
		}
		if blocked && l.seats.needsSeat(s) {
			continue
		}
		if err := l.admit(now, s); err != nil {
			l.count(count.JoinsRefused)
			worthRetrying := errors.Is(err, errReconnected) || errors.Is(err, shared.ErrUnavailable)
			s.send(&wire.Goodbye{Again: worthRetrying, Err: err})
			l.disconnector.close(now, s)
			continue
		}
		l.welcome(now, s)
	}
}

// mayClash reports whether a join's outcome could depend on another that a different relay is deciding, or has decided.
func (l *lobby) mayClash(s *Session) bool {
	hello := s.join.hello
	if hello.Intent.Takeover || hello.Intent.MustBeNew || hello.Intent.MustExist && l.roster.Occupants() == 0 {
		return true
	}
	if !l.seats.needsSeat(s) {
		return false
	}
	return l.roster.Seated() == 0 || l.seats.settingsFor(hello).MaxPlayers != 0 || l.seats.isLockedTo(s, hello)
}

// awaitsTurn asks the other relays who is ahead of a client, and reports whether it has to wait.
func (l *lobby) awaitsTurn(now timebase.Instant, s *Session) bool {
	j := s.join
	if !l.mayClash(s) {
		return false
	}
	if j.queueStamp == 0 {
		j.queueStamp = l.tick(now)
		j.expires = now.Add(seatTimeout)
		j.relays = l.peers.StartCall(l.view.Others())
	}
	if now >= j.expires {
		return false
	}
	if l.heardFromAll(j) && l.needsOutcomeOfThoseAhead(s) {
		j.relays, j.ahead = l.peers.StartCall(l.view.Others()), nil
	}
	question := wire.Witness{Call: j.relays.ID(), QueueStamp: j.queueStamp.Wire()}
	if l.seats.isLockedTo(s, j.hello) {
		question.Caller = identityOf(j.hello, s.role.Account)
	}
	l.peers.Ask(now, &j.relays, &question)
	return !l.heardFromAll(j)
}

func (l *lobby) heardFromAll(j *pendingJoin) bool {
	return len(j.relays.Unreachable(l.view)) == len(j.relays.Pending())
}

// needsOutcomeOfThoseAhead reports whether it is not enough to count the earlier joins: one may start the room,
// or take over the same player.
func (l *lobby) needsOutcomeOfThoseAhead(s *Session) bool {
	if s.join.hello.Intent.Takeover {
		return slices.Contains(s.join.ahead, s.id.Player)
	}
	return l.roster.Seated() == 0 && len(s.join.ahead) > 0
}

// witness answers another relay's question.
func (l *lobby) witness(from entity.RelayID, m *wire.Witness) *wire.Witnessed {
	return &wire.Witnessed{Call: m.Call, Waiting: l.waitingBefore(timebase.Logical(m.QueueStamp), from), Played: l.seats.hasPlayed(m.Caller)}
}

// waitingBefore returns the players here whose queue stamps come before one that another relay has given.
func (l *lobby) waitingBefore(stamp timebase.Logical, other entity.RelayID) (ids []entity.PlayerID) {
	for _, s := range l.sessions.waiting {
		ours := s.join.queueStamp
		earlier := cmp.Or(cmp.Compare(ours, stamp), cmp.Compare(l.view.Self, other)) < 0
		counts := !s.role.Spectator || s.join.hello.Intent.MustBeNew
		if ours != 0 && earlier && counts && len(ids) < wire.MaxWaiting {
			ids = append(ids, s.id.Player)
		}
	}
	return ids
}

func (l *lobby) receiveWitnessed(from entity.RelayID, m *wire.Witnessed) {
	for _, s := range l.sessions.waiting {
		if j := s.join; j.relays.Ack(m.Call, from) {
			j.ahead = append(j.ahead, m.Waiting...)
			j.playedElsewhere = j.playedElsewhere || m.Played
		}
	}
}

// admit says why a client may not join, or else applies the settings in its hello.
func (l *lobby) admit(now timebase.Instant, s *Session) error {
	hello := s.join.hello
	if s.resumed && l.snapshots.wasTakenOver(s.id) {
		return errTakenOver
	}
	if err := l.matches.check(now, s, hello); err != nil {
		return err
	}
	if hello.Intent.Takeover {
		if err := l.startGeneration(s); err != nil {
			return err
		}
	}
	l.snapshots.greeted(now, s.id.Player, hello)
	if err := l.seats.checkIdentity(s, s.join.tokenExpired); err != nil {
		return err
	}
	if err := l.seats.check(s, hello, s.join.ahead); err != nil {
		return err
	}
	if hello.Intent.MustBeNew && !l.isSurelyFirst(s.join) {
		return fmt.Errorf("%w from enough relays to know that room %q is new", shared.ErrUnavailable, l.cfg.Name)
	}
	for _, op := range hello.Ops {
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

// isSurelyFirst reports whether a majority of the relays have said that nobody is ahead of a join.
func (l *lobby) isSurelyFirst(j *pendingJoin) bool {
	answered := len(l.view.Members) - len(j.relays.Pending())
	return answered >= l.majority() && len(j.ahead) == 0
}

// startGeneration numbers a connection that takes a player over, or says that the player's stay is over.
func (l *lobby) startGeneration(s *Session) error {
	if !l.roster.IsPresent(s.id.Player) {
		return errStayOver
	}
	generation := l.nextGeneration(wire.Generation(l.roster.Find(s.id.Player).RecordVersion().Session))
	if generation > wire.Generation(math.MaxUint32) {
		return errStayOver // it has no numbers left, and so joins as another player
	}
	s.renumber(generation*wire.GenerationSize + 1)
	return nil
}

// nextGeneration returns the first after the given one that is this relay's to give. The members take turns, so two
// processes that take a player over on each side of a partition number nothing alike, and one outranks the other.
func (l *lobby) nextGeneration(last uint32) uint32 {
	members := uint32(len(l.view.Members))
	turn := uint32(slices.IndexFunc(l.view.Members, func(m group.Member) bool { return m.ID == l.view.Self }))
	return last + 1 + (turn+members-last%members)%members
}

// welcome puts a client that has been admitted in the room, in place of any earlier connection of its player.
func (l *lobby) welcome(now timebase.Instant, s *Session) {
	hello, timeBase := s.join.hello, l.roomTime(now)
	p := l.roster.Ensure(now, s.id.Player)
	l.sessions.removeWaiting(s)
	l.matches.prepare(now, s, hello)

	record := wire.Presence{Home: l.view.Self, Joined: l.tick(now).Wire(), Role: s.role, Profile: hello.Profile}
	// A spectator who takes a seat goes behind those who have one, or it could displace the host.
	if p.Present() && !l.seats.needsSeat(s) {
		record.Joined = p.Joined().Wire()
	}
	if hello.Intent.Takeover {
		record.Profile = hello.Profile.Or(p.Presence().Profile)
	}
	if old := l.sessions.of(p.ID()); old != nil {
		l.disconnector.drop(now, old, errSuperseded(old.id.Session, s.id.Session))
	}
	p.Connect()
	l.presence.write(now, s.id, &record)

	s.welcome(p)
	l.sessions.addLive(s)
	l.fanout.Add(s.client, timeBase, l.clock.Last())
	l.tellGroup(now, s)
	l.events.welcome(now, s, &hello.Bookmark)
	l.cuts.welcome(now, s, &hello.Bookmark.Frontier)

	welcome := wire.Welcome{
		Version: s.codec.Version, Revision: wire.OurRevision, Relay: l.view.Self,
		Time: timeBase.Wire(), Hold: timebase.Span(now.Sub(s.client.HeardAt())),
		Lease: timebase.Span(l.cfg.Lease), Grace: timebase.Span(l.cfg.Grace),
		Joined: s.events.joined.Wire(), Taken: l.cuts.lastSerial(now, p.ID()), Match: l.roster.Settings().Match,
	}
	if hello.Intent.Takeover {
		welcome.Session = s.id.Session
	}
	s.send(&welcome)
}

// tellGroup tells a client where it can fail over to. A server belongs to this relay alone.
func (l *lobby) tellGroup(now timebase.Instant, s *Session) {
	members := l.view.Public()
	if s.role.Server {
		members = slices.DeleteFunc(members, func(m wire.Member) bool { return m.ID != l.view.Self })
	}
	s.client.Tell(now, &wire.Group{Members: members})
}
