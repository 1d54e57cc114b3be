package relay

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/access"
	"github.com/driftless-go/driftless/shared"
)

// Config is a relay's settings. The zero value is a single relay on 127.0.0.1:7400.
type Config struct {
	// Listen is the host:port of both QUIC, on UDP, and WebSocket, on TCP. Port 0 picks a free one.
	Listen string
	// Advertise is the host:port that clients are given for this relay. The default is Listen if that
	// names one address, and otherwise the address that the other relays have for it in Peers.
	Advertise string
	// DataDir is where the relay keeps durable entities and its own certificate. If it is empty,
	// writes to durable kinds are refused, and each start makes a new certificate.
	DataDir string
	// Admin is the host:port for health checks, metrics, profiles and the operator's page. If it is
	// empty there are none. It has no login, so keep it on loopback or a private network.
	Admin string
	// AdminHosts lists the names by which the page may be asked for, besides localhost and IP addresses.
	AdminHosts []string

	// TokenSecret, unless empty, is the key of the tokens that players must join with. See NewToken.
	TokenSecret string
	// AllowAnonymous lets players join with no token. Off loopback, it or TokenSecret must be set.
	AllowAnonymous bool
	// OnePlayerPerAccount has a player who joins a room replace any other of its token's account there, who is told
	// ErrReplaced. Spectators do not count. Give every relay of a group the same.
	OnePlayerPerAccount bool
	// CertFile and KeyFile name PEM files for QUIC and wss, which are read again when they change.
	// Without them QUIC has a certificate of the relay's own making, and WebSocket is plain.
	CertFile, KeyFile string
	// Origins lists the web pages that may connect, such as https://game.example or *.example.com. Empty allows any.
	Origins []string
	// TrustProxy takes a WebSocket client's address from X-Forwarded-For.
	TrustProxy bool

	// ID numbers the relay within its group, where the default is 1, or its fleet, which otherwise gives it one.
	ID entity.RelayID
	// Peers gives the host:port of every other relay in a fixed group. An entry for ID itself is
	// ignored, so all members can share one list.
	Peers map[entity.RelayID]string
	// NATS is the URL of a NATS server with JetStream. Relays that have the same form a fleet, in place of Peers.
	NATS string
	// ClusterSecret is what relays prove to each other that they have. A fleet with none keeps one in NATS.
	ClusterSecret string

	// Grace is how long a player can be gone before it leaves the room. The default is 15 s.
	Grace time.Duration
	// Lease is how long a client can defer a lazy write. The default is 5 s.
	Lease  time.Duration
	Limits Limits
	Rules  Rules

	// Network is the host to listen on, such as one of package netsim. Nil is the operating system's.
	Network shared.Network
	// WallClock starts the room clock, and says when tokens have expired. Nil is time.Now.
	WallClock func() time.Time
	// Logger gets the relay's logs. Nil discards them.
	Logger *slog.Logger
}

// Limits bounds what clients can make a relay hold or do. A zero field has its value in DefaultLimits.
type Limits struct {
	Rooms, Connections int
	// Handshakes is how many connections can be opening at once.
	Handshakes                      int
	PlayersPerRoom, EntitiesPerRoom int
	// BytesPerRoom counts encoded values.
	BytesPerRoom int
	// ValueSize and ValueDepth, of an entity or an event, can only be lowered.
	ValueSize, ValueDepth int
	// A player that has averaged more than these for ten seconds is removed from its room.
	MessagesPerSecond, BytesPerSecond int
	// DiskMiB is the size of the data file past which durable entities can only shrink or go.
	DiskMiB int
	// SpectatorsPerRoom is apart from PlayersPerRoom.
	SpectatorsPerRoom int
}

// DefaultLimits returns the limits that a relay has unless it is given others.
func DefaultLimits() Limits {
	return Limits{
		Rooms: 10_000, Connections: 20_000, Handshakes: transport.DefaultMaxHandshakes,
		PlayersPerRoom: 1000, EntitiesPerRoom: 250_000, BytesPerRoom: 256 << 20,
		ValueSize: shared.MaxValueSize, ValueDepth: shared.MaxValueDepth,
		MessagesPerSecond: 20_000, BytesPerSecond: 16 << 20, DiskMiB: 16 << 10, SpectatorsPerRoom: 1000,
	}
}

func (l *Limits) fields() []*int {
	return []*int{
		&l.Rooms, &l.Connections, &l.Handshakes, &l.PlayersPerRoom, &l.EntitiesPerRoom, &l.BytesPerRoom,
		&l.ValueSize, &l.ValueDepth, &l.MessagesPerSecond, &l.BytesPerSecond, &l.DiskMiB, &l.SpectatorsPerRoom,
	}
}

func (l *Limits) complete() error {
	defaults := DefaultLimits()
	for i, field := range l.fields() {
		if *field = cmp.Or(*field, *defaults.fields()[i]); *field < 0 {
			return invalid("a limit is negative (%d)", *field)
		}
	}
	if l.ValueSize > shared.MaxValueSize || l.ValueDepth > shared.MaxValueDepth {
		return invalid("a value can take at most %d bytes and nest %d deep", shared.MaxValueSize, shared.MaxValueDepth)
	}
	return nil
}

// complete fills in the defaults, and checks the result.
func (c Config) complete() (Config, error) {
	c.Listen, c.NATS = cmp.Or(strings.TrimSpace(c.Listen), "127.0.0.1:7400"), strings.TrimSpace(c.NATS)
	c.Grace, c.Lease = cmp.Or(c.Grace, 15*time.Second), cmp.Or(c.Lease, 5*time.Second)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.NATS == "" {
		c.ID = cmp.Or(c.ID, 1)
	}
	if c.WallClock == nil {
		c.WallClock = time.Now
	}
	if err := cmp.Or(
		c.Limits.complete(), c.completePeers(),
		cleanSecret("cluster secret", &c.ClusterSecret), cleanSecret("token secret", &c.TokenSecret),
	); err != nil {
		return c, err
	}
	switch {
	case len(c.Peers) > 0 && c.NATS != "":
		return c, invalid("a relay is in a fixed group (--peer) or in a fleet (--nats), not both")
	case len(c.Peers) > 0 && c.ClusterSecret == "":
		return c, invalid("a relay with peers needs a cluster secret (--cluster-secret), the same on every member")
	case c.Grace < 0 || c.Lease < 0:
		return c, invalid("the grace and the lease cannot be negative")
	case c.Advertise != "":
		return c, checkAddress("the advertised address", c.Advertise)
	}
	return c, nil
}

func cleanSecret(what string, secret *string) (err error) {
	if *secret == "" {
		return nil
	}
	if *secret, err = access.CleanSecret(*secret); err != nil {
		return fmt.Errorf("the %s: %w", what, err)
	}
	return nil
}

func (c *Config) completePeers() error {
	peers := map[entity.RelayID]string{}
	for id, address := range c.Peers {
		if id == 0 {
			return invalid("peer %q has id 0, but relay ids start at 1", address)
		}
		address = strings.TrimSpace(address)
		if err := checkAddress(fmt.Sprintf("peer %d", id), address); err != nil {
			return err
		}
		if id != c.ID {
			peers[id] = address
		}
	}
	if c.Peers = peers; len(peers) >= shared.MaxGroupSize {
		return invalid("a group has at most %d relays, and this one would have %d", shared.MaxGroupSize, len(peers)+1)
	}
	return nil
}

func checkAddress(what, address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || n == 0 || host == "" {
		return invalid("%s is %q, but must be host:port, as in 10.0.0.2:7400", what, address)
	}
	if len(address) > wire.MaxAddress {
		return invalid("%s is longer than %d bytes", what, wire.MaxAddress)
	}
	return nil
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", shared.ErrInvalid, fmt.Sprintf(format, args...))
}
