package admin

import (
	"io"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// Source is the relay as an operator sees it. Calls are concurrent, and what they return is only
// read. An error that wraps shared.ErrNotFound is answered with 404.
type Source interface {
	// Ready returns nil if the relay takes players. Whoever can reach /readyz sees the error's text.
	Ready() error
	// Metrics is called once for each scrape.
	Metrics() []Metric
	// Relays returns the relays known to this one, itself included, in any order.
	Relays() []Relay
	// Rooms returns the rooms that this relay holds, in any order.
	Rooms() []Room
	// Players returns a room's players in any order, and false if the relay does not hold the room.
	Players(room string) ([]Player, bool)
	// Entities returns one page of a kind, or of all if kind is empty, in an order that is the same
	// from call to call. offset is never negative, and may be past the end.
	Entities(room, kind string, offset, limit int) (page []Entity, total int)
	// Kick puts a player out of a room.
	Kick(room string, player entity.PlayerID, reason string) error
	// Export writes a backup of a room's durable entities, or of every room's if room is empty.
	Export(w io.Writer, room string) error
}

// Metric is one Prometheus sample. Those of one name must agree in Counter, and differ in Labels.
type Metric struct {
	// Name lacks the driftless_ prefix. By custom a counter's ends in _total.
	Name string
	// Help is needed only on the first sample of a name.
	Help string
	// Counter means that Value only rises. Otherwise it is a gauge.
	Counter bool
	Labels  map[string]string
	Value   float64
}

// Relay is a relay and this one's link to it. RTT is zero if unknown.
type Relay struct {
	ID                 entity.RelayID
	Address            string
	Self, Up, Draining bool
	RTT                time.Duration
	QueuedBytes        int
}

// Room is a room's figures. Connected counts those of Players who have a connection now.
type Room struct {
	Name                         string
	Players, Connected, Entities int
	Epoch                        uint64
	Group                        []entity.RelayID
}

// Player is one player of a room. Account is empty without a token, and RTT is zero if unknown.
type Player struct {
	ID                           entity.PlayerID
	Name, Account                string
	Relay                        entity.RelayID
	Spectator, Server, Connected bool
	RTT                          time.Duration
}

// Entity is one entity's newest version.
type Entity struct {
	Kind, ID string
	Owner    entity.PlayerID
	Stamp    entity.Stamp
	Traits   entity.Traits
	// Value is msgpack from a player, and is not trusted.
	Value []byte
}
