// Package cluster runs the demo's relays and bots on a simulated network, and applies its faults.
package cluster

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared/netsim"
)

const roomName = "demo"

// Cluster is a running group of relays. It is safe for concurrent use.
type Cluster struct {
	network *netsim.Net
	logger  *slog.Logger
	secret  string
	// addresses and the URLs outlive a kill, so that a restarted relay is found again.
	addresses       [control.Relays]string
	quic, webSocket [control.Relays]string
	stopBots        context.CancelFunc
	bots            sync.WaitGroup

	// changing is held through a command, which may wait for a relay to stop. It guards members.
	changing sync.Mutex
	members  [control.Relays]*member // nil while down
	closed   bool

	mu    sync.Mutex
	state control.State
	seats int
}

// Start returns once the relays listen and the bots have joined. Ctx bounds the start only.
func Start(ctx context.Context, network *netsim.Net, logger *slog.Logger) (*Cluster, error) {
	c := &Cluster{network: network, logger: logger, secret: rand.Text(), state: control.Initial(), stopBots: func() {}}
	err := c.startRelays()
	if err == nil {
		err = c.startBots(ctx)
	}
	if err != nil {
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
	for i := range c.members {
		c.stopRelay(i)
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
	return control.Seat{Home: home, QUIC: c.quic, WebSocket: c.webSocket, State: c.state}
}
