package netsim

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"time"
)

// portMemory is how long a closed UDP port still counts as a host's, so that its last packets
// are not taken for an outsider's and put through the faults a second time.
const portMemory = time.Second

// longAgo is a deadline that has always passed.
var longAgo = time.Unix(1, 0)

// realPorts says which host opened which of the machine's ports. Net.mu guards it.
type realPorts struct {
	outside   *Host
	udp       map[uint16]*realPacketConn
	closedAt  map[uint16]time.Time // of UDP ports
	listeners map[uint16]*realListener
}

func newRealPorts(outside *Host) realPorts {
	return realPorts{
		outside:   outside,
		udp:       map[uint16]*realPacketConn{},
		closedAt:  map[uint16]time.Time{},
		listeners: map[uint16]*realListener{},
	}
}

func (p *realPorts) sentByHost(from netip.AddrPort) bool {
	return socketAt(p.udp, from) != nil ||
		(from.Addr().IsLoopback() && time.Since(p.closedAt[from.Port()]) < portMemory)
}

// socketAt returns the socket of ours that has an address, or nil.
func socketAt[S any](sockets map[uint16]*S, addr netip.AddrPort) *S {
	if ip := addr.Addr(); !ip.IsLoopback() && !ip.IsUnspecified() {
		return nil
	}
	return sockets[addr.Port()]
}

// realAddress turns a host's name, or none, into the loopback address.
func (n *Net) realAddress(address string) (name string, port uint16, err error) {
	name, port, err = splitAddress(address)
	n.mu.Lock()
	defer n.mu.Unlock()
	if _, notIP := netip.ParseAddr(name); notIP != nil && n.hosts[name] != nil {
		name = localhost.String()
	}
	return name, port, err
}

func joinAddress(name string, port uint16) string {
	return net.JoinHostPort(name, strconv.Itoa(int(port)))
}

func (h *Host) resolveReal(ctx context.Context, address string) ([]net.Addr, error) {
	name, port, err := h.net.realAddress(address)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil {
		return nil, err
	}
	addrs := make([]net.Addr, len(ips))
	for i, ip := range ips {
		addrs[i] = net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip.Unmap(), port))
	}
	return addrs, nil
}

// adopt has Close destroy s, unless it is too late for that. n.mu is held.
func (n *Net) adopt(s socket) bool {
	if !n.closed {
		n.sockets[s] = struct{}{}
	}
	return !n.closed
}
