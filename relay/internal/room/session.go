package room

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxBacklog is how many bytes of operations can wait for one client. Past it, the client is dropped and counted.
	maxBacklog = 4 << 20
	// maxCalls is how many of one client's requests can be open at a time. More are refused.
	maxCalls = 4096
)

// sessionState is a connection's place in its life. It only moves down this list.
type sessionState uint8

const (
	sessionWaiting sessionState = iota // in the lobby, for its welcome
	sessionLoading                     // welcomed, and not yet told that it has the whole room
	sessionLive
	sessionLapsed  // it ended with no goodbye, so its client may still be reading and deferring writes
	sessionExpired // lapsed, and its client's deferred writes no longer count
	sessionClosed  // it said goodbye or was never welcomed, so its client neither reads nor defers
)

// Session is one connection of a player to this relay.
type Session struct {
	id      table.Writer
	role    wire.Role
	conn    link.Conn
	codec   wire.Codec
	resumed bool // the client has been in the room before

	state  sessionState
	player *roster.Player // nil until it is welcomed
	calls  int            // requests that have yet to be answered

	// Each of these belongs to the part that declares its type.
	join      *pendingJoin // nil once it is welcomed
	client    *fanout.Client
	baselines baselines
	leases    leases
	events    eventCursor
	cut       cutCursor
	fence     fence
}

func (s *Session) ended() bool { return s.state >= sessionLapsed }

// advance moves the session on to a state, unless it is past that.
func (s *Session) advance(to sessionState) { s.state = max(s.state, to) }

// renumber is for a takeover, whose client does not know its player's last session number.
func (s *Session) renumber(session uint32) {
	s.id = table.Writer{Player: s.id.Player, Session: session}
	s.client.Renumber(session)
}

func (s *Session) welcome(p *roster.Player) {
	s.player, s.join = p, nil
	s.advance(sessionLoading)
}

// finishLoading tells the client that it has the whole room, once it has been sent that. The room includes a cut,
// unless the client has one from an earlier connection: without it, an Update would take every causal entity for absent.
func (s *Session) finishLoading() {
	if s.state == sessionLoading && !s.client.Loading() && !s.lacksFirstCut() {
		s.client.Queue(&wire.Loaded{})
		s.advance(sessionLive)
	}
}

func (s *Session) lacksFirstCut() bool { return s.state == sessionLoading && !s.resumed && s.cut.owed }

// send sends a message outside any packet.
func (s *Session) send(m wire.Message) { s.conn.Send(s.codec.Encode(m)) }

// plan works out when the client next needs a packet.
func (s *Session) plan(now timebase.Instant) { s.client.Plan(now, s.events.due, s.cut.due()) }

// openCall counts a new request. If the client has too many, it refuses it and reports false.
func (s *Session) openCall(now timebase.Instant, call uint64) bool {
	if s.calls >= maxCalls {
		err := fmt.Errorf("%w: more than %d calls at once", shared.ErrLimit, maxCalls)
		s.client.Reply(now, &wire.Verdict{Call: call, Err: err})
		return false
	}
	s.calls++
	return true
}

func (s *Session) closeCall(now timebase.Instant, answer wire.Message) {
	s.calls--
	s.client.Reply(now, answer)
}

// requester is who waits for a request's answer: a client of this relay, or else another relay.
type requester struct {
	session *Session
	relay   entity.RelayID
	call    uint64
}

func (r requester) gone() bool { return r.session != nil && r.session.ended() }

func (r requester) answer(now timebase.Instant, peers *replication.Peers, m wire.Message) {
	if r.session == nil {
		peers.Send(now, r.relay, m)
	} else {
		r.session.closeCall(now, m)
	}
}

// tookOver reports whether the client's process has the player from an earlier one.
func (s *Session) tookOver() bool { return wire.Generation(s.id.Session) > 0 }

// beginsStay reports whether the player was in the room on no earlier connection, of this process or another.
func (s *Session) beginsStay() bool { return !s.resumed && !s.tookOver() }
