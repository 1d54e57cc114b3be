package world

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/shared/netsim"
)

// network is a machine's way to its host, until it crashes. It is apart from the cuts of the
// netsim.Net, so that a crash and a cut cannot undo each other.
type network struct {
	host   *netsim.Host
	digest *digest
	muted  atomic.Bool

	interrupted context.Context // ends the dials that are under way
	cancelDials context.CancelFunc

	mu    sync.Mutex
	ports []io.Closer // every UDP socket and TCP listener that was opened
	conns []net.Conn  // every TCP connection that was opened
}

func newNetwork(host *netsim.Host, d *digest) *network {
	ctx, cancel := context.WithCancel(context.Background())
	return &network{host: host, digest: d, interrupted: ctx, cancelDials: cancel}
}

// mute lets nothing more in or out.
func (n *network) mute() { n.muted.Store(true) }

func (n *network) dead() bool { return n.muted.Load() }

// interrupt follows mute. It frees the ports and fails the calls that are waiting, and tells no other host.
func (n *network) interrupt() {
	n.cancelDials()
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, port := range n.ports {
		_ = port.Close() // some are closed already
	}
	for _, conn := range n.conns {
		_ = conn.SetDeadline(time.Now()) // it cannot fail in memory
	}
}

// resetConnections follows interrupt. It hangs up, as a machine that has booted does on connections that it does not know.
func (n *network) resetConnections() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, conn := range n.conns {
		_ = conn.Close() // some are closed already
	}
}

func (n *network) ListenPacket(address string) (net.PacketConn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.dead() {
		return nil, net.ErrClosed
	}
	inner, err := n.host.ListenPacket(address)
	if err != nil {
		return nil, err
	}
	n.ports = append(n.ports, inner)
	return &packetConn{PacketConn: inner, network: n}, nil
}

func (n *network) ResolvePacket(ctx context.Context, address string) ([]net.Addr, error) {
	return n.host.ResolvePacket(ctx, address)
}

func (n *network) Listen(address string) (net.Listener, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.dead() {
		return nil, net.ErrClosed
	}
	inner, err := n.host.Listen(address)
	if err != nil {
		return nil, err
	}
	n.ports = append(n.ports, inner)
	return &listener{Listener: inner, network: n}, nil
}

func (n *network) Dial(ctx context.Context, address string) (net.Conn, error) {
	if n.dead() {
		return nil, net.ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stop := context.AfterFunc(n.interrupted, cancel)
	defer stop()
	inner, err := n.host.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	return n.adopt(inner), nil
}

func (n *network) adopt(inner net.Conn) net.Conn {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conns = append(n.conns, inner)
	return &streamConn{Conn: inner, network: n}
}
