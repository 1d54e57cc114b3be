package loadtest

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

// maxBots is about as many as one address has ports for.
const maxBots = 20_000

// Transport says how bots connect. The zero value follows each URL, and is QUIC for relays that the run starts.
type Transport string

// The transports. Mixed gives every other bot each.
const (
	QUIC      Transport = "quic"
	WebSocket Transport = "ws"
	Mixed     Transport = "mixed"
)

// Medium says what carries a run's packets.
type Medium uint8

const (
	// Direct is the operating system's network or, if Config.Link has faults, Simulated.
	Direct Medium = iota
	// Simulated is real sockets under package netsim, which also counts the bytes on the wire.
	Simulated
	// InMemory has no sockets, and runs in virtual time inside a testing/synctest bubble.
	InMemory
)

// Config describes a run.
type Config struct {
	// URLs are relays of one group, over which each room's players are spread. If they name a room it
	// is used, with a number added when there are several. Otherwise the rooms get fresh names.
	URLs []string
	// Relays is how many relays to start when there are no URLs. Zero is one.
	Relays int
	// Relay, unless nil, adjusts the settings of each of those.
	Relay func(*relay.Config)

	// Players is the number of bots in each of the Rooms.
	Rooms, Players int
	// Observers is how many bots of each room time what they receive. Zero is 8.
	Observers int
	// Duration is how long the bots play.
	Duration time.Duration
	// Seed drives Seat.Rand, the walkers' paths and the network's faults.
	Seed uint64

	Transport Transport
	Medium    Medium
	// Link is the conditions on every link, those between the run's own relays too.
	Link netsim.Conditions

	// Progress, unless nil, is called a few times a second on Run's goroutine while the bots play.
	Progress func(Progress)
}

// Progress is how far a run has come.
type Progress struct {
	Elapsed time.Duration
	// Updates counts the states of entities that all bots have received.
	Updates int64
	WaitP99 time.Duration
}

func (c Config) check() error {
	switch {
	case len(c.URLs) > 0 && c.Relays != 0:
		return invalid("give either URLs or a number of relays to start, not both")
	case len(c.URLs) > 0 && c.Medium == InMemory:
		return invalid("an in-memory network reaches no URL")
	case c.Rooms < 1:
		return invalid("rooms is %d, but must be at least 1", c.Rooms)
	case c.Players < 2:
		return invalid("players is %d, but a room needs at least 2: one to write and one to see it", c.Players)
	case c.Players > maxBots/c.Rooms:
		return invalid("%d rooms of %d players is more than the %d bots that one process runs", c.Rooms, c.Players, maxBots)
	case c.Observers < 0:
		return invalid("observers is negative")
	case c.Duration <= 0:
		return invalid("the duration is %v, but must be positive, as in 10s", c.Duration)
	}
	return rig.CheckLink(c.Link)
}

func (c Config) rig() rig.Config {
	cfg := rig.Config{URLs: c.URLs, Relays: c.Relays, Configure: c.Relay, Transport: rig.Transport(c.Transport)}
	if cfg.Relays == 0 {
		cfg.Relays = 1
	}
	switch {
	case c.Medium == InMemory:
		cfg.Net = netsim.New(c.Seed)
	case c.Medium == Simulated || c.Link != netsim.Conditions{}:
		cfg.Net = netsim.Loopback(c.Seed)
	default:
		return cfg
	}
	cfg.Net.SetDefault(c.Link)
	return cfg
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", shared.ErrInvalid, fmt.Sprintf(format, args...))
}
