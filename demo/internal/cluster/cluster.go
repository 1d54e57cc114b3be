// Package cluster runs the demo's relays and bots on a simulated network, and applies its faults.
package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"sync"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

const roomName = "demo"

// Cluster is a running group of relays. It is safe for concurrent use.
type Cluster struct {
	network *netsim.Net
	logger  *slog.Logger
	relays  *cluster.Cluster
	ring    *ringLog
	// The URLs outlive a kill, since a relay restarts on its old address.
	quic, webSocket [control.Relays]string
	stopBots        context.CancelFunc
	bots            sync.WaitGroup

	// changing is held through a command, which may wait for a relay to stop. It guards closed.
	changing sync.Mutex
	closed   bool

	mu    sync.Mutex
	state control.State
	seats int
}

// Start returns once the relays listen and the bots have joined. Ctx bounds the start only.
func Start(ctx context.Context, network *netsim.Net, logger *slog.Logger) (*Cluster, error) {
	ring := new(ringLog)
	relays, err := cluster.Start(cluster.Config{Relays: control.Relays, Net: network, Configure: func(cfg *relay.Config) {
		cfg.Logger, cfg.Rules = logger, rules(cfg.ID, ring)
	}})
	if err != nil {
		return nil, fmt.Errorf("start the relays: %w", err)
	}
	c := &Cluster{network: network, logger: logger, relays: relays, ring: ring, state: control.Initial()}
	for i, id := range relays.IDs() {
		c.quic[i], c.webSocket[i] = relays.Relay(id).URL(roomName), relays.Relay(id).WebSocketURL(roomName)
	}
	if err := c.startBots(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close stops the bots and the relays. The network stays the caller's to close.
func (c *Cluster) Close() {
	c.changing.Lock()
	defer c.changing.Unlock()
	c.closed = true
	c.shape(control.Initial()) // so that goodbyes are not waited for across a fault
	c.stopBots()
	c.bots.Wait()
	if err := c.relays.Close(); err != nil {
		c.logger.Error("a relay did not stop cleanly", "err", err)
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
