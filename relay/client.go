package relay

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/matchmaker"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

const (
	// helloTimeout is how long a connection may stay open without saying hello.
	helloTimeout = 10 * time.Second
	// burstSeconds is how many seconds' worth of its rates a player can use at once.
	burstSeconds = 10
	// maxRate keeps a burst within an int.
	maxRate = 1 << 27
	// loadPollInterval is how often a join looks whether its room has loaded, where Admit has to know who was in it.
	loadPollInterval = 20 * time.Millisecond
	// maxLists is how many pages of rooms one connection can ask for.
	maxLists = 1000
)

// client is one connection from a client, and the session that it becomes.
type client struct {
	relay           *Relay
	conn            transport.Conn
	codec           wire.Codec // the oldest, until the handshake settles another
	timeout         *time.Timer
	messages, bytes *rate.Limiter
	unrated         struct{ messages, bytes int } // have yet to be taken from those
	lists           int
	host            *host
	session         *room.Session
	// assigned is the hello of a client that matchmaking sent here, and may still be keeping a seat for.
	assigned   *wire.Hello
	assignedAt timebase.Instant
}

// redirect sends a client to the relays that host its room.
type redirect struct{ members []wire.Member }

func (*redirect) Error() string { return "the room is on other relays" }
func (*redirect) Unwrap() error { return shared.ErrDisconnected }

func (r *Relay) serveClient(conn transport.Conn) {
	defer conn.Close()
	defer r.connections.Add(-1)
	limits := &r.cfg.Limits
	if r.connections.Add(1) > int64(limits.Connections) {
		r.turnAway(conn, wire.Oldest, fmt.Errorf("%w: the relay takes at most %d connections", shared.ErrLimit, limits.Connections), true)
		return
	}
	c := r.newClient(conn)
	defer c.timeout.Stop()
	err := conn.Receive(c.receive)
	if errors.Is(err, shared.ErrProtocol) || errors.Is(err, shared.ErrVersion) && !errors.Is(err, shared.ErrRefused) {
		r.rejected(conn.RemoteAddr(), err)
	}
	if c.session != nil {
		c.host.run(func(now timebase.Instant, r *room.Room) { r.Drop(now, c.session, err) })
	}
	_, redirected := errors.AsType[*redirect](err)
	if c.assigned != nil && !redirected && r.clock.Now().Sub(c.assignedAt) < matchmaker.ReservationLife {
		r.matchmaking.unreserve(c.assigned.Room, c.assigned.Secret.Player())
	}
}

func (r *Relay) newClient(conn transport.Conn) *client {
	perSecond := func(n int) *rate.Limiter {
		return rate.NewLimiter(rate.Limit(n), max(min(n, maxRate)*burstSeconds, 1))
	}
	return &client{
		relay: r, conn: conn, codec: wire.Oldest, timeout: time.AfterFunc(helloTimeout, conn.Close),
		messages: perSecond(r.cfg.Limits.MessagesPerSecond), bytes: perSecond(r.cfg.Limits.BytesPerSecond),
	}
}

// turnAway tells a client why it cannot join. With again set, one that is reconnecting keeps trying.
func (r *Relay) turnAway(conn transport.Conn, codec wire.Codec, err error, again bool) {
	goodbye := wire.Goodbye{Again: again, Err: err}
	if elsewhere, ok := errors.AsType[*redirect](err); ok {
		r.counters.Add(count.Redirects, 1)
		goodbye.Again, goodbye.Group.Members = true, elsewhere.members
	} else {
		r.counters.Add(count.JoinsRefused, 1)
	}
	conn.Send(codec.Encode(&goodbye))
}

// transient reports whether a join that was refused for this reason may soon succeed.
func transient(err error) bool {
	if _, byTheGame := errors.AsType[*shared.RefusedError](err); byTheGame {
		return errors.Is(err, shared.ErrUnavailable)
	}
	return slices.ContainsFunc([]error{errStopping, errHookHung, shared.ErrUnavailable, shared.ErrLimit}, func(cause error) bool {
		return errors.Is(err, cause)
	})
}

func (c *client) receive(frame []byte) (err error) {
	if c.session == nil {
		err = c.handshake(frame)
		if err != nil {
			c.relay.turnAway(c.conn, c.codec, err, transient(err))
		}
		return err
	}
	excess := c.checkRates(len(frame))
	open := c.host.run(func(now timebase.Instant, r *room.Room) {
		if excess != nil {
			err = excess
			r.Expel(now, c.session, excess)
		} else {
			err = r.Receive(now, c.session, frame)
		}
	})
	if !open {
		return errStopping
	}
	return err
}

func (c *client) checkRates(size int) (err error) {
	limits, owed := &c.relay.cfg.Limits, &c.unrated
	// A sixteenth of a second's worth at a time is as good, and spares most messages the limiters.
	owed.messages, owed.bytes = owed.messages+1, owed.bytes+size
	if owed.messages < min(limits.MessagesPerSecond, maxRate)/16 && owed.bytes < min(limits.BytesPerSecond, maxRate)/16 {
		return nil
	}
	defer func() { owed.messages, owed.bytes = 0, 0 }()
	switch now := time.Now(); {
	case !c.messages.AllowN(now, owed.messages):
		err = fmt.Errorf("%w: a player sends at most %d messages a second", shared.ErrLimit, limits.MessagesPerSecond)
	case !c.bytes.AllowN(now, owed.bytes):
		err = fmt.Errorf("%w: a player sends at most %d bytes a second", shared.ErrLimit, limits.BytesPerSecond)
	default:
		return nil
	}
	c.relay.counters.Add(count.RateLimited, 1)
	c.relay.cfg.Logger.Warn("player removed", "room", c.host.name, "remote", c.conn.RemoteAddr(), "error", err)
	return err
}

func (c *client) handshake(frame []byte) error {
	m, err := wire.Parse(bytes.Clone(frame))
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case *wire.Hello:
		return c.join(m)
	case *wire.List:
		return c.list(m)
	}
	return wire.Unexpected(m)
}

func (c *client) list(m *wire.List) error {
	version, err := m.Versions.Settle("the client", "the relay")
	if err != nil {
		return err
	}
	c.codec = wire.Codec{Version: version}
	c.lists++
	pass, err := c.relay.checkToken(m.Token, "")
	switch {
	case err != nil:
		return err
	case pass.expired:
		return fmt.Errorf("%w: the token has expired: get a new one", shared.ErrToken)
	case m.Seat.Player != 0 && !pass.allowsPartOfFamily(m.Prefix):
		return fmt.Errorf("%w: the token is for none of the rooms %q: get one that names them", shared.ErrToken, m.Prefix+"*")
	case c.lists > maxLists:
		return fmt.Errorf("%w: a connection lists at most %d pages of rooms", shared.ErrLimit, maxLists)
	}
	// A token that names only some of a family's rooms leaves the choice to the client.
	wantsSeat := m.Seat.Player != 0 && c.lists == 1 && pass.allowsFamily(m.Prefix)
	if wantsSeat && c.relay.matchmaking.available() {
		assignment, err := c.relay.matchmaking.assign(m.Prefix, m.Seat)
		if err == nil {
			c.conn.Send(c.codec.Encode(assignment))
		}
		return err
	}
	c.conn.Send(c.codec.Encode(c.relay.list(m.Prefix, m.After, pass.allows)))
	return nil
}

func (c *client) join(hello *wire.Hello) error {
	version, err := hello.Versions.Settle("the client", "the relay")
	if err != nil {
		return err
	}
	c.codec = wire.Codec{Version: version, Revision: hello.Revision}
	if hello.Room == "" {
		return fmt.Errorf("%w: the hello names no room", shared.ErrInvalid)
	}
	c.timeout.Stop()
	pass, err := c.relay.checkToken(hello.Token, hello.Room)
	if err != nil && c.relay.isFollowingOldKey(hello) {
		return fmt.Errorf("%w: the token is not for the key's room %q", shared.ErrNotFound, hello.Room)
	}
	if err != nil {
		return err
	}
	pass.role.Spectator = pass.role.Spectator || hello.Spectator
	if hello.Matchmade {
		c.assigned, c.assignedAt = hello, c.relay.clock.Now()
	}
	if err := c.admit(hello, pass.role); err != nil {
		return err
	}
	for c.session == nil {
		c.host, err = c.relay.roomToJoin(hello.Room)
		if err != nil {
			return err
		}
		// If this copy has just been freed, the next turn makes another.
		c.host.run(func(now timebase.Instant, r *room.Room) {
			c.session = r.Join(now, room.Arrival{Conn: c.conn, Codec: c.codec, Hello: hello, Role: pass.role, TokenExpired: pass.expired})
		})
		if c.host.failure != nil {
			return fmt.Errorf("%w: the relay cannot read the room from its disk", shared.ErrUnavailable)
		}
	}
	return nil
}

// isFollowingOldKey reports whether a client whose token was refused has a good one for other rooms, and came to this one
// by its resume key. It has an ordinary join to fall back on.
func (r *Relay) isFollowingOldKey(hello *wire.Hello) bool {
	byKey := hello.Intent.Takeover || hello.Intent.Previous != wire.Secret{} && hello.Intent.Match != 0
	if !byKey {
		return false
	}
	_, err := r.checkToken(hello.Token, "")
	return err == nil
}

// admit puts a client to the game's Admit rule, if there is one.
func (c *client) admit(hello *wire.Hello, role wire.Role) error {
	if role.Server || c.relay.cfg.Rules.Admit == nil {
		return nil
	}
	returning, err := c.relay.isReturning(hello, role.Account)
	if err != nil {
		return err
	}
	return c.relay.admit(hello, role, c.conn.RemoteAddr(), returning)
}

// isReturning asks a room whether it has had a client's player. The room is made for that only if the client says that
// it has been there, so that a newcomer whom Admit refuses costs the relay no room.
func (r *Relay) isReturning(hello *wire.Hello, account string) (returning bool, err error) {
	claimsPast := hello.Resumed || hello.Intent.Takeover || hello.Intent.Previous != wire.Secret{}
	if !claimsPast && account == "" {
		return false, nil
	}
	for {
		h := r.rooms.find(hello.Room)
		mayRunElsewhere := r.fleet != nil && r.fleet.directory.IsPlaced(hello.Room)
		if h == nil && !claimsPast && !mayRunElsewhere {
			return false, nil
		}
		if h == nil {
			h, err = r.roomToJoin(hello.Room)
		}
		if err != nil {
			return false, err
		}
		known := false
		h.run(func(_ timebase.Instant, rm *room.Room) { returning, known = rm.IsReturning(hello, account) })
		if known || h.failure != nil {
			return returning, nil
		}
		time.Sleep(loadPollInterval)
	}
}

// roomToJoin returns a room's host on this relay, or a redirect.
func (r *Relay) roomToJoin(name string) (*host, error) {
	if r.fleet == nil {
		return r.rooms.open(name, placement{})
	}
	return r.fleet.roomToJoin(name)
}
