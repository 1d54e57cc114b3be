// Package matchmaker assigns seats in a family of rooms, whose names are one prefix and a number.
// It has no sockets, goroutines or clock, and is not safe for concurrent use.
//
// One relay does this for its whole group or fleet. It keeps no index that could go stale: for each batch of requests
// it surveys every relay's rooms, and adds the seats that it has promised and whose players have yet to arrive.
// A room still checks each join itself, so a mistake here costs a retry and no more.
package matchmaker

import (
	"maps"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// ReservationLife is how long a seat is kept for a player who does not arrive.
	ReservationLife = 10 * time.Second
	// maxRefusals is how many of the fullest rooms a player tries. A game's Admit can close any number of rooms that
	// look open, and to try them in turn would take a round trip each. Next it tries the youngest, and then only new ones.
	maxRefusals = 2
	// maxStarts is how many rooms' ages are remembered, and startLife for how long. Any other room counts as old.
	maxStarts = 10_000
	startLife = 10 * time.Minute
)

// Config is what a matchmaker needs of its relay.
type Config struct {
	// PlayersPerRoom is the relay's limit.
	PlayersPerRoom int
	Random         func() uint64
}

// Matchmaker holds the seats that have been promised.
//
// Invariant: a player has one reservation at most, and a room's players and reservations together fit its seats.
type Matchmaker struct {
	cfg      Config
	rooms    map[string]*reservedRoom
	byPlayer map[entity.PlayerID]reservation
	starts   map[string]timebase.Instant // when it named the rooms that still have seats
}

// reservedRoom is a room that has reservations. It may not exist yet.
type reservedRoom struct {
	settings wire.Settings
	isNew    bool // this matchmaker named it, and no survey has shown a player in it
	players  map[entity.PlayerID]struct{}
}

type reservation struct {
	room    string
	expires timebase.Instant
}

// New returns a matchmaker that has promised nothing.
func New(cfg Config) *Matchmaker {
	return &Matchmaker{
		cfg: cfg, rooms: map[string]*reservedRoom{}, byPlayer: map[entity.PlayerID]reservation{},
		starts: map[string]timebase.Instant{},
	}
}

// Reservations returns how many seats are promised.
func (m *Matchmaker) Reservations() int { return len(m.byPlayer) }

// Unreserve frees a player's seat in a room, if it has one there.
func (m *Matchmaker) Unreserve(room string, player entity.PlayerID) {
	if held, ok := m.byPlayer[player]; !ok || held.room != room {
		return
	}
	delete(m.byPlayer, player)
	delete(m.rooms[room].players, player)
	if len(m.rooms[room].players) == 0 {
		delete(m.rooms, room)
	}
}

func (m *Matchmaker) reserve(now timebase.Instant, c *candidate, player entity.PlayerID) {
	if m.rooms[c.name] == nil {
		m.rooms[c.name] = &reservedRoom{settings: c.settings, isNew: c.isNew, players: map[entity.PlayerID]struct{}{}}
	}
	m.rooms[c.name].players[player] = struct{}{}
	m.byPlayer[player] = reservation{c.name, now.Add(ReservationLife)}
}

// Assign gives each request a seat, in order: in the fullest room that suits it, or else in a new one.
// surveys were made after the requests came. complete says that they are those of every relay.
func (m *Matchmaker) Assign(now timebase.Instant, prefix string, surveys []*wire.Surveyed, complete bool, requests []wire.SeatRequest) []wire.Assignment {
	m.dropSettled(now, surveys, requests)
	b := m.newBatch(now, prefix, surveys, complete)
	assignments := make([]wire.Assignment, len(requests))
	for i := range requests {
		request := &requests[i]
		m.Unreserve(m.byPlayer[request.Player].room, request.Player) // it may be in the batch twice
		c := b.take(request)
		m.reserve(now, c, request.Player)
		assignments[i] = wire.Assignment{Room: c.name, Match: c.settings.Match, Running: !c.isNew}
	}
	m.keepStarts(now, b)
	return assignments
}

// keepStarts remembers the ages of the batch's rooms that have seats left, and forgets the rest of its family.
func (m *Matchmaker) keepStarts(now timebase.Instant, b *batch) {
	maps.DeleteFunc(m.starts, func(name string, started timebase.Instant) bool {
		_, inFamily := Number(b.prefix, name)
		return inFamily || now.Sub(started) > startLife
	})
	for _, c := range b.open {
		if c.started != 0 && len(m.starts) < maxStarts {
			m.starts[c.name] = c.started
		}
	}
}

// dropSettled drops the reservations of those who have arrived, have taken too long, or are asking again.
func (m *Matchmaker) dropSettled(now timebase.Instant, surveys []*wire.Surveyed, requests []wire.SeatRequest) {
	for player, held := range m.byPlayer {
		if now >= held.expires {
			m.Unreserve(held.room, player)
		}
	}
	for _, survey := range surveys {
		for _, room := range survey.Open {
			if reserved := m.rooms[room.Name]; reserved != nil {
				reserved.isNew = false
			}
			for _, player := range room.Seated {
				m.Unreserve(room.Name, player)
			}
		}
	}
	for _, request := range requests {
		m.Unreserve(m.byPlayer[request.Player].room, request.Player)
	}
}
