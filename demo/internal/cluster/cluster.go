// Package cluster runs the demo's relays and bots on a simulated network, and applies its faults.
package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	roomName = "demo"
	// linkTimeout is far longer than relays on one machine need to find each other.
	linkTimeout = 30 * time.Second
)

// Cluster is a running group of relays. It is safe for concurrent use.
type Cluster struct {
	network   *netsim.Net
	logger    *slog.Logger
	relays    *cluster.Cluster
	ring      *ringLog
	directory *directory // nil for a fixed group
	// The URLs outlive a kill, since a relay restarts on its old address.
	quic, webSocket [control.Relays]string
	stopBots        context.CancelFunc
	bots            sync.WaitGroup
	botRooms        []*clientsdk.Room

	// changing is held through a command, which may wait for a relay to stop. It guards closed.
	changing sync.Mutex
	closed   bool

	mu    sync.Mutex
	state control.State
	seats int
}

// Start runs the relays as a fleet, with a NATS server of their own, on a netsim.Loopback network.
// It returns once the bots have joined. Ctx bounds the start only.
func Start(ctx context.Context, network *netsim.Net, logger *slog.Logger) (*Cluster, error) {
	d, err := startDirectory()
	if err != nil {
		return nil, err
	}
	return start(ctx, network, logger, d)
}

// StartFixed is Start with no NATS, which cannot run in virtual time. A killed relay then stays in the room's group.
func StartFixed(ctx context.Context, network *netsim.Net, logger *slog.Logger) (*Cluster, error) {
	return start(ctx, network, logger, nil)
}

func start(ctx context.Context, network *netsim.Net, logger *slog.Logger, d *directory) (_ *Cluster, err error) {
	c := &Cluster{network: network, logger: logger, ring: new(ringLog), directory: d, stopBots: func() {}, state: control.Initial()}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	config := cluster.Config{Relays: control.Relays, Net: network, Relay: c.configure}
	if d != nil {
		config.NATS = d.server.URL()
	}
	if c.relays, err = cluster.Start(config); err != nil {
		return nil, fmt.Errorf("start the relays: %w", err)
	}
	for i, id := range c.relays.IDs() {
		c.quic[i], c.webSocket[i] = c.relays.Relay(id).URL(roomName), c.relays.Relay(id).WebSocketURL(roomName)
	}
	// The first bot makes the room, which is placed on the relays that are known by then.
	if err := c.awaitLinks(ctx); err != nil {
		return nil, err
	}
	if err := c.startBots(ctx); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Cluster) configure(cfg *relay.Config) {
	cfg.Logger, cfg.Rules = c.logger, rules(cfg.ID, c.ring)
	if c.directory != nil {
		c.directory.connect(cfg)
	}
}

func (c *Cluster) awaitLinks(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	lacksPeer := func(id entity.RelayID) bool { return c.relays.Relay(id).Stats().PeersUp < control.Relays-1 }
	for slices.ContainsFunc(c.relays.IDs(), lacksPeer) {
		select {
		case <-ctx.Done():
			return fmt.Errorf("the relays did not find each other: %w", ctx.Err())
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// Close stops the bots, NATS and the relays. The network stays the caller's to close.
func (c *Cluster) Close() {
	c.changing.Lock()
	defer c.changing.Unlock()
	if c.closed {
		return
	}
	c.closed = true
	c.shape(control.Initial()) // so that goodbyes are not waited for across a fault
	c.stopBots()
	c.bots.Wait()
	if c.directory != nil { // first, so that no relay tries to hand the room over
		if err := c.directory.close(); err != nil {
			c.logger.Error("the NATS folder was left behind", "err", err)
		}
	}
	if c.relays != nil {
		if err := c.relays.Close(); err != nil {
			c.logger.Error("a relay did not stop cleanly", "err", err)
		}
	}
}

// State returns the faults and settings in force.
func (c *Cluster) State() control.State {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state
}

// Seat gives a new player a home, on each relay in turn.
func (c *Cluster) Seat() control.Seat {
	c.mu.Lock()
	defer c.mu.Unlock()
	home := entity.RelayID(c.seats%control.Relays + 1)
	c.seats++
	return control.Seat{Home: home, Name: fmt.Sprintf("Player %d", c.seats), QUIC: c.quic, WebSocket: c.webSocket, State: c.state}
}
