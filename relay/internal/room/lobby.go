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
	"github.com/driftless-go/driftless/shared"
)

// seatPatience is how long a player waits for another relay to say who is joining there.
const seatPatience = 2500 * time.Millisecond

// application is a client's wait for its welcome. In a room with a cap, it takes a ticket and asks
// the other relays who has an earlier one, so that two relays do not both give away the last seat.
type application struct {
	hello   *wire.Hello
	id      entity.PlayerID
	expired bool
	ticket  shared.Time // zero until it is taken
	expires shared.Time
	relays  canvass
	ahead   []entity.PlayerID
}

// Join takes a client's hello, whose versions the caller has settled. The welcome follows once the
// room has loaded. With expired set, the client's token is good only for a player who is still in the room.
func (r *Room) Join(now shared.Time, conn link.Conn, hello *wire.Hello, standing wire.Standing, expired bool) *Session {
	s := &Session{
		number: hello.Session, conn: conn, link: link.New[sentNote](timebase.Instant(now), conn), standing: standing, strain: &r.strain,
		application: &application{hello: hello, id: hello.Secret.Player(), expired: expired}, resumed: hello.Resumed, ackedAt: now,
	}
	hello.Founding = hello.Founding && !standing.Spectator
	s.out.init()
	s.causal.room = &r.causal
	r.lobby = append(r.lobby, s)
	if r.greet(now); r.view.Parting() {
		r.Drop(now, s, errMoved)
	}
	return s
}

// serveLobby welcomes or refuses, in order of arrival, the clients whose seats are settled.
func (r *Room) serveLobby(now shared.Time) {
	blocked := false
	for _, s := range slices.Clone(r.lobby) {
		if r.awaitsSeat(now, s) {
			blocked = true
			continue
		}
		if blocked && r.needsSeat(s) {
			continue
		}
		r.lobby = slices.DeleteFunc(r.lobby, func(other *Session) bool { return other == s })
		if err := r.welcome(now, s); err != nil {
			r.count(count.JoinsRefused)
			s.ended = true
			s.conn.Send(wire.Encode(&wire.Goodbye{Again: errors.Is(err, errReplaced), Err: err}))
			s.conn.Close()
		}
	}
}

func (r *Room) needsSeat(s *Session) bool { return !s.standing.Server && !r.isHere(s.application.id) }

func (r *Room) isHere(id entity.PlayerID) bool {
	p := r.players[id]
	return p != nil && p.here
}

// settingsFor returns the room's settings as they will be if the client is let in.
func (r *Room) settingsFor(hello *wire.Hello) wire.Settings {
	if r.store.find(wire.RoomKey()) == nil && hello.Founding {
		return hello.Settings
	}
	return r.summary.Settings
}

func (r *Room) awaitsSeat(now shared.Time, s *Session) bool {
	a := s.application
	if !r.needsSeat(s) || r.settingsFor(a.hello).MaxPlayers == 0 {
		return false
	}
	if a.ticket == 0 {
		a.ticket, a.expires, a.relays = r.stamp(now).Clock, now.Add(seatPatience), r.newCanvass(r.view.Others())
	}
	r.ask(now, &a.relays, &wire.Witness{Call: a.relays.call, Ticket: a.ticket})
	return now < a.expires && len(r.unreachable(&a.relays)) < len(a.relays.pending)
}

// waitingBefore returns the players here whose tickets come before one that another relay has given.
func (r *Room) waitingBefore(ticket shared.Time, other entity.RelayID) (ids []entity.PlayerID) {
	for _, s := range r.lobby {
		a := s.application
		if a.ticket != 0 && cmp.Or(cmp.Compare(a.ticket, ticket), cmp.Compare(r.view.Self, other)) < 0 && len(ids) < wire.MaxWaiting {
			ids = append(ids, a.id)
		}
	}
	return ids
}

func (r *Room) checkSeat(s *Session) error {
	a, settings := s.application, r.settingsFor(s.application.hello)
	if !r.needsSeat(s) {
		return nil
	}
	if a.hello.Stranger && settings.Unlisted {
		return fmt.Errorf("%w: room %q is not open to strangers", shared.ErrFull, r.cfg.Name)
	}
	// The listing that a stranger went by may be from before another player started the room.
	if a.hello.Stranger && !a.hello.Resumed && r.store.find(wire.RoomKey()) != nil && !settings.Meta.Includes(a.hello.Settings.Meta) {
		return fmt.Errorf("%w: room %q has other settings than were asked for", shared.ErrFull, r.cfg.Name)
	}
	seats := r.cfg.Limits.Players
	if settings.MaxPlayers != 0 {
		seats = int(min(settings.MaxPlayers, uint32(seats)))
	}
	if r.present+len(slices.DeleteFunc(a.ahead, r.isHere)) >= seats {
		return fmt.Errorf("%w: %q seats %d players", shared.ErrFull, r.cfg.Name, seats)
	}
	return nil
}

func (r *Room) welcome(now shared.Time, s *Session) error {
	hello, id := s.application.hello, s.application.id
	r.restoreFor(now, id, nil)
	if e := r.store.find(wire.PlayerKey(id)); e != nil && e.version.Session >= hello.Session {
		return errReplaced
	}
	switch here := r.isHere(id); {
	case r.players[id] != nil && r.players[id].kicked != nil:
		return r.players[id].kicked
	case s.application.expired && !here:
		return fmt.Errorf("%w: the token has expired: get a new one", shared.ErrToken)
	case here && r.players[id].presence.Account != s.standing.Account:
		return fmt.Errorf("%w: the token is for another account than the player joined with", shared.ErrToken)
	}
	if err := r.checkSeat(s); err != nil {
		return err
	}
	s.player, s.epoch = r.player(now, id), r.cfg.RoomTime(now)
	for _, op := range hello.Ops {
		m, err := wire.Parse(op)
		if err == nil {
			err = r.applySetting(now, s, m)
		}
		if err != nil {
			return err
		}
	}
	if hello.Founding && r.store.find(wire.RoomKey()) == nil {
		r.writeSettings(now, &hello.Settings)
	}
	presence := wire.Presence{Home: r.view.Self, Joined: r.stamp(now).Clock, Standing: s.standing, Profile: hello.Profile}
	if s.player.here {
		presence.Joined = s.player.presence.Joined
	}
	if old := s.player.session; old != nil {
		old.resumed = true // so that it is not taken for an abandoned join
		r.Drop(now, old, errReplaced)
	}
	s.player.session, s.player.attached, s.application = s, true, nil
	r.writePresence(now, id, s.number, &presence)
	s.reader.since = r.clock.Last()
	r.sessions = append(r.sessions, s)

	s.out.urgent = true // to measure the round trip
	r.tellGroup(now, s)
	r.openMailbox(now, s, hello)
	_ = r.depend(now, s, &hello.Bookmark.Frontier) // a lone relay that has restarted knows neither the seal nor the writes
	writer := r.causalWriter(now, id)
	s.causal.shown.add(writer.shown, r.clock.Last(), logSize)
	s.conn.Send(wire.EncodeGreeting(&wire.Welcome{
		Version: min(hello.Versions.Max, wire.Version), Relay: r.view.Self, Time: s.epoch, Hold: now - shared.Time(s.link.HeardAt()),
		Lease: shared.Time(0).Add(r.cfg.Lease), Grace: shared.Time(0).Add(r.cfg.Grace), Joined: s.mail.joined,
		Taken: max(writer.accepted, writer.shown),
	}))
	return nil
}

// tellGroup tells a client where it can fail over to. A server belongs to this relay alone.
func (r *Room) tellGroup(now shared.Time, s *Session) {
	s.tell(now, &wire.Group{Members: slices.DeleteFunc(r.view.Public(), func(m wire.Member) bool {
		return s.standing.Server && m.ID != r.view.Self
	})})
}
