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
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Config is a relay's settings. The zero value is a single relay on 127.0.0.1:7400.
type Config struct {
	// Listen is the host:port of both QUIC, on UDP, and WebSocket, on TCP. Port 0 picks a free one.
	Listen string
	// Advertise is the host:port that clients are given for this relay. The default is Listen if that
	// names one address, and otherwise the address that the other relays have for it in Peers.
	Advertise string
	// AllowAnonymous lets anyone join. It must be set to listen on anything but loopback.
	AllowAnonymous bool
	// DataDir is where the relay keeps its certificate. If empty, each start makes a new one.
	DataDir string

	// ID numbers the relay within its group. The default is 1.
	ID entity.RelayID
	// Peers gives the host:port of every other relay in the group. An entry for ID itself is
	// ignored, so all members can share one list.
	Peers map[entity.RelayID]string
	// ClusterSecret is what the relays of a group prove to each other that they have.
	ClusterSecret string

	// Grace is how long a player can be gone before it leaves the room. The default is 15 s.
	Grace time.Duration
	// Lease is how long a client can hold a lazy write back. The default is 5 s.
	Lease  time.Duration
	Limits Limits
	Rules  Rules

	// Network is the host to listen on, such as one of package netsim. Nil is the operating system's.
	Network shared.Network
	// WallClock is read once, to start the room clock. Nil is time.Now.
	WallClock func() time.Time
	// Logger gets the relay's logs. Nil discards them.
	Logger *slog.Logger
}

// Limits bounds what clients can make a relay hold. A zero field has its default.
type Limits struct {
	Rooms           int // 10,000
	PlayersPerRoom  int // 1,000
	EntitiesPerRoom int // 250,000
	BytesPerRoom    int // of values: 256 MiB
}

// complete fills in the defaults, and checks the result.
func (c Config) complete() (Config, error) {
	c.Listen = cmp.Or(strings.TrimSpace(c.Listen), "127.0.0.1:7400")
	c.ClusterSecret = strings.TrimSpace(strings.TrimPrefix(c.ClusterSecret, "\ufeff"))
	c.ID = cmp.Or(c.ID, 1)
	c.Grace, c.Lease = cmp.Or(c.Grace, 15*time.Second), cmp.Or(c.Lease, 5*time.Second)
	l := &c.Limits
	l.Rooms, l.PlayersPerRoom = cmp.Or(l.Rooms, 10_000), cmp.Or(l.PlayersPerRoom, 1000)
	l.EntitiesPerRoom, l.BytesPerRoom = cmp.Or(l.EntitiesPerRoom, 250_000), cmp.Or(l.BytesPerRoom, 256<<20)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.WallClock == nil {
		c.WallClock = time.Now
	}

	peers := map[entity.RelayID]string{}
	for id, address := range c.Peers {
		if id == 0 {
			return c, invalid("peer %q has id 0, but relay ids start at 1", address)
		}
		address = strings.TrimSpace(address)
		if err := checkAddress(fmt.Sprintf("peer %d", id), address); err != nil {
			return c, err
		}
		if id != c.ID {
			peers[id] = address
		}
	}
	c.Peers = peers

	switch {
	case len(peers) >= shared.MaxGroupSize:
		return c, invalid("a group has at most %d relays, and this one would have %d", shared.MaxGroupSize, len(peers)+1)
	case len(peers) > 0 && c.ClusterSecret == "":
		return c, invalid("a relay with peers needs a cluster secret (--cluster-secret), the same on every member")
	case c.Grace < 0 || c.Lease < 0 || min(l.Rooms, l.PlayersPerRoom, l.EntitiesPerRoom, l.BytesPerRoom) < 0:
		return c, invalid("the grace, the lease and the limits cannot be negative")
	case c.Advertise != "":
		return c, checkAddress("the advertised address", c.Advertise)
	}
	return c, nil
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
