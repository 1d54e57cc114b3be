package simulation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// role is how a player joins.
type role struct {
	WebSocket bool
	Area      bool
	Delta     time.Duration // its own, as a reader
	Spectator bool
	Idler     bool // it only writes a clock, lazily
}

func (s *sim) drawRole() role {
	idlerNeeded := !slices.ContainsFunc(s.present(), func(p *player) bool { return p.Idler })
	return role{
		WebSocket: s.rand.IntN(4) == 0, Area: s.rand.IntN(4) == 0, Delta: draw(s.rand, 0, 0, 0, 500*ms),
		Spectator: s.rand.IntN(15) == 0, Idler: idlerNeeded && s.rand.IntN(4) == 0,
	}
}

// player is one stay in the room.
type player struct {
	role
	s      *sim
	name   string
	number int
	id     entity.PlayerID
	room   *clientsdk.Room
	sets   map[string]*clientsdk.Set[value]
	shouts *clientsdk.Events[value]
	roster *clientsdk.Roster

	joinedAt, leftAt time.Duration // leftAt is zero until it leaves, or is dismissed
	closed           bool
	closedCleanly    bool
	kicked           bool
	visits           []visit
	troubledAt       time.Duration // when it was last seen cut off, between relays or on a new one
	troubledFrom     time.Duration // when that began
	lapsedAt         time.Duration // when it was last seen to have been so for about the grace
	reconnects       int64

	sightings map[key]*sighting
	others    map[entity.PlayerID]bool // as the roster has told of them
	heard     map[int32]bool
	lastHeard map[entity.PlayerID]int32
	lostFrom  map[entity.PlayerID]bool // whose events it was told that it lost; zero for anyone's
	cut       [pairs]int32             // the keys and doors as last recorded
	traffic   traffic
	clock     key
	unacked   map[key]*write // its last write of each entity, until that is known to have got through
	stint     *stint
	past      past
	followed  int32  // the last write that it has read for being in its past
	gifts     []gift // of the last step
	closing   closing
}

// visit is a time on one relay.
type visit struct {
	relay entity.RelayID
	until time.Duration
}

func (s *sim) present() []*player {
	return slices.DeleteFunc(slices.Clone(s.players), func(p *player) bool { return !p.inRoom() })
}

func (p *player) inRoom() bool { return p.leftAt == 0 }

func (p *player) connected() bool { return p.room.Status().State == clientsdk.Connected }

func (p *player) relaysSince(t time.Duration) (ids []entity.RelayID) {
	for _, v := range p.visits {
		if v.until >= t {
			ids = append(ids, v.relay)
		}
	}
	return ids
}

// fillSeat now and then has a new player join: soon at the start, and later as the plan says.
func (s *sim) fillSeat() {
	if s.now() < s.noJoinsUntil {
		return
	}
	frames := s.plan.Refill
	if len(s.players) < s.plan.Players || len(s.present()) == 0 {
		frames = min(frames, 10*(1+len(s.players)))
	}
	if len(s.present())+s.joining < s.plan.Players && s.rand.IntN(frames) == 0 {
		s.join(draw(s.rand, s.w.IDs()...), s.drawRole())
	}
}

func (s *sim) join(relay entity.RelayID, r role) {
	s.hosts++
	s.joining++
	p := &player{role: r, s: s, name: fmt.Sprint("p", s.hosts), number: s.hosts}
	options := []clientsdk.Option{
		clientsdk.WithNetwork(s.w.Net.Host(p.name)), clientsdk.WithName(p.name),
		clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 50}),
	}
	if r.Area {
		options = append(options, clientsdk.WithArea(clientsdk.Area{Radius: areaRadius}))
	}
	if r.Spectator {
		options = append(options, clientsdk.AsSpectator())
	}
	url := s.w.URL(relay, roomName, r.WebSocket)
	a := arrival{calledAt: s.now()}
	s.async(func() func() {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		room, err := clientsdk.Join(ctx, url, options...)
		if err == nil {
			p.open(room)
			a.relay, a.states = room.Status().Relay, p.states(allKinds...)
		}
		return func() {
			s.joining--
			if err != nil {
				s.note("%s cannot join at relay %d: %v", p.name, relay, err)
				s.checkError("join", err, clientsdk.ErrDisconnected, clientsdk.ErrUnavailable, context.DeadlineExceeded)
				return
			}
			p.enter()
			p.checkLoaded(a)
		}
	})
}

func (p *player) open(room *clientsdk.Room) {
	p.room, p.id = room, room.Player()
	p.sets, p.shouts, p.roster = map[string]*clientsdk.Set[value]{}, clientsdk.OpenEvents(room, shouts), clientsdk.OpenRoster(room)
	for _, k := range allKinds {
		p.sets[k.Name()] = clientsdk.Open(room, k)
	}
}

func (p *player) enter() {
	s, room := p.s, p.room
	p.joinedAt, p.unacked = s.now(), map[key]*write{}
	p.sightings, p.others, p.heard = map[key]*sighting{}, map[entity.PlayerID]bool{}, map[int32]bool{}
	p.lastHeard, p.lostFrom = map[entity.PlayerID]int32{}, map[entity.PlayerID]bool{}
	s.checkError("SetDelta", room.SetDelta(p.Delta))
	s.players = append(s.players, p)
	s.note("%s is %v on relay %d of %d: %+v", p.name, p.id, room.Status().Relay, room.Status().Group, p.role)
	p.observe()
}

// checkError checks that a call gave nil, or one of the errors that the manual gives for it.
func (s *sim) checkError(call string, err error, allowed ...error) {
	s.t.Helper()
	known := err == nil || slices.ContainsFunc(allowed, func(want error) bool { return errors.Is(err, want) })
	s.check("calls give documented errors", known, "%s gave: %v", call, err)
}

func (p *player) noteVisit() (moved bool) {
	relay, now := p.room.Status().Relay, p.s.now()
	if len(p.visits) == 0 || p.visits[len(p.visits)-1].relay != relay {
		p.s.note("%s is on relay %d of %d", p.name, relay, p.room.Status().Group)
		p.visits, moved = append(p.visits, visit{relay: relay}), len(p.visits) > 0
	}
	p.visits[len(p.visits)-1].until = now + frame
	return moved
}

// isCutOff reports whether a fault is on the player's link or its relay.
func (p *player) isCutOff() bool {
	relay := p.room.Status().Relay
	return slices.ContainsFunc(p.s.active, func(f activeFault) bool {
		return f.down == relay || slices.ContainsFunc(f.cuts, func(c [2]string) bool { return c[0] == p.name || c[1] == p.name })
	})
}

// stayedSince reports whether no relay can have taken the player to have left since a time.
func (p *player) stayedSince(t time.Duration) bool {
	return p.inRoom() && !p.kicked && !p.lapsedSince(t)
}

// lapsedSince reports whether some relay may have given the player up for its silence since a time.
func (p *player) lapsedSince(t time.Duration) bool {
	return p.lapsedAt > max(t-p.s.log.spread(), 0) || p.s.log.relaysApart(t)
}

// wasSilentSince: "once its lease has ended reads go on without it, and what it held is no longer covered".
func (p *player) wasSilentSince(t time.Duration) bool {
	gone := p.kicked || !p.inRoom() && !p.closedCleanly
	return gone || p.troubledAt >= t && p.troubledAt-p.troubledFrom >= lease/2 || p.lapsedAt >= t
}

func (p *player) observeConnection() {
	s, status := p.s, p.room.Status()
	if status.State == clientsdk.Closed {
		s.check("only a kick closes a room", p.kicked && errors.Is(status.Err, clientsdk.ErrKicked), "%s: %v", p.name, status.Err)
		p.leave()
		return
	}
	moved, reconnects := p.noteVisit(), p.room.Stats().Reconnects
	if !p.isCutOff() && !moved && status.State == clientsdk.Connected && reconnects == p.reconnects {
		return
	}
	if s.now()-p.troubledAt > 3*time.Second {
		p.troubledFrom = s.now()
	}
	if reconnects != p.reconnects {
		s.note("%s has lost its connection: %v", p.name, status.Err)
	}
	p.troubledAt, p.reconnects = s.now(), reconnects
	// A client takes up to 3 s to notice silence, and the grace runs from its start.
	if p.troubledAt-p.troubledFrom >= s.plan.Grace-3*time.Second {
		p.lapsedAt = s.now()
	}
}
