package netsim

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/driftless-go/driftless/shared"
)

// Host is one machine of a Net.
type Host struct {
	net  *Net
	name string

	bytesSent, bytesReceived, packetsSent, dropped atomic.Int64

	// Used in memory only, and guarded by Net.mu.
	ip        netip.Addr
	udp       map[uint16]*memoryPacketConn
	listeners map[uint16]*memoryListener
	nextPort  uint16
}

var _ shared.Network = (*Host)(nil)

// Traffic is what a host has sent and received. Bytes include an IPv4 and a UDP header for each
// packet, and an IPv4 and a TCP header for each write to a stream. TCP's own acknowledgements and
// handshakes are not counted.
type Traffic struct {
	BytesSent, BytesReceived int64
	// PacketsSent counts packets and writes to streams, dropped ones included.
	PacketsSent int64
	// Dropped counts the packets that this host sent and that loss, a cut or a full queue took.
	Dropped int64
}

// Host returns the host of that name, which it makes on first use.
func (n *Net) Host(name string) *Host {
	n.mu.Lock()
	defer n.mu.Unlock()
	h := n.hosts[name]
	if h == nil {
		h = &Host{
			net:       n,
			name:      name,
			ip:        hostIP(len(n.hosts)),
			udp:       map[uint16]*memoryPacketConn{},
			listeners: map[uint16]*memoryListener{},
		}
		n.hosts[name], n.hostByIP[h.ip] = h, h
	}
	return h
}

// Name returns the name that the host was made with.
func (h *Host) Name() string { return h.name }

// Traffic returns the host's totals so far.
func (h *Host) Traffic() Traffic {
	return Traffic{
		BytesSent:     h.bytesSent.Load(),
		BytesReceived: h.bytesReceived.Load(),
		PacketsSent:   h.packetsSent.Load(),
		Dropped:       h.dropped.Load(),
	}
}

func (h *Host) countSent(size int) {
	h.bytesSent.Add(int64(size))
	h.packetsSent.Add(1)
}

// ListenPacket opens a UDP socket.
func (h *Host) ListenPacket(address string) (net.PacketConn, error) {
	if h.net.loopback {
		return h.listenRealPacket(address)
	}
	return h.listenMemoryPacket(address)
}

// ResolvePacket looks up the UDP addresses of a host:port. Each is a *net.UDPAddr.
func (h *Host) ResolvePacket(ctx context.Context, address string) ([]net.Addr, error) {
	if h.net.loopback {
		return h.resolveReal(ctx, address)
	}
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	to, port, err := h.locate(address)
	if err != nil {
		return nil, err
	}
	return []net.Addr{to.udpAddr(port)}, nil
}

// Listen opens a TCP listener.
func (h *Host) Listen(address string) (net.Listener, error) {
	if h.net.loopback {
		return h.listenReal(address)
	}
	return h.listenMemory(address)
}

// Dial opens a TCP connection. It takes one round trip, and across a cut it waits until the link
// is mended or ctx ends.
func (h *Host) Dial(ctx context.Context, address string) (net.Conn, error) {
	if h.net.loopback {
		return h.dialReal(ctx, address)
	}
	return h.dialMemory(ctx, address)
}
