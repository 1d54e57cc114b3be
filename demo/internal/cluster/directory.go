package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/internal/natsd"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

// directory is the NATS server through which the relays find each other and agree on the room's group.
// It is off the simulated network, so that only a kill, and no cut or delay, costs a relay its place.
type directory struct {
	server *natsd.Server
	folder string

	mu    sync.Mutex
	down  [control.Relays]bool
	conns [control.Relays]net.Conn // each relay's latest
}

func startDirectory() (*directory, error) {
	folder, err := os.MkdirTemp("", "driftless-demo-nats-")
	if err != nil {
		return nil, fmt.Errorf("make a folder for NATS: %w", err)
	}
	server, err := natsd.Start(folder)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("start NATS: %w", err), os.RemoveAll(folder))
	}
	return &directory{server: server, folder: folder}, nil
}

func (d *directory) close() error {
	d.server.Stop()
	return os.RemoveAll(d.folder)
}

// connect gives a relay that is starting its own line to NATS.
func (d *directory) connect(cfg *relay.Config) {
	cfg.Network = line{cfg.Network, d, strings.TrimPrefix(cfg.NATS, "nats://"), int(cfg.ID) - 1}
}

// setDown hangs up on the relays that are down, as the death of a process would, and keeps them from dialling again.
func (d *directory) setDown(down [control.Relays]bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.down = down
	for i, conn := range d.conns {
		if down[i] && conn != nil {
			_ = conn.Close() // it may be closed already
		}
	}
}

// line is one relay's network, with a way round it to NATS.
type line struct {
	shared.Network
	directory *directory
	address   string
	index     int
}

func (l line) Dial(ctx context.Context, address string) (net.Conn, error) {
	if address != l.address {
		return l.Network.Dial(ctx, address)
	}
	d := l.directory
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.down[l.index] {
		return nil, errors.New("the relay has been killed")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	d.conns[l.index] = conn
	return conn, err
}
