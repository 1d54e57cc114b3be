//go:build !js

package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/driftless-go/driftless/shared"
)

const errRefused = syscall.ECONNREFUSED

// Windows has numbers of its own, which package syscall does not match with the usual names.
const (
	windowsInUse   syscall.Errno = 10048
	windowsReset   syscall.Errno = 10054 // what a closed UDP port gives
	windowsRefused syscall.Errno = 10061
)

func isRefused(err error) bool {
	return errors.Is(err, errRefused) ||
		(runtime.GOOS == "windows" && (errors.Is(err, windowsRefused) || errors.Is(err, windowsReset)))
}

func isInUse(err error) bool {
	return errors.Is(err, syscall.EADDRINUSE) || (runtime.GOOS == "windows" && errors.Is(err, windowsInUse))
}

// addrPort returns the zero value for an address that is not an IP address and a port.
func addrPort(addr net.Addr) netip.AddrPort {
	both, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(both.Addr().Unmap(), both.Port())
}

// systemNetwork is the operating system's network. It returns sockets unwrapped, so that quic-go
// and the WebSocket writer can use their fast paths.
type systemNetwork struct{}

func orSystem(network shared.Network) shared.Network {
	if network == nil {
		return systemNetwork{}
	}
	return network
}

func (systemNetwork) ListenPacket(address string) (net.PacketConn, error) {
	return new(net.ListenConfig).ListenPacket(context.Background(), "udp", address)
}

func (systemNetwork) Listen(address string) (net.Listener, error) {
	return new(net.ListenConfig).Listen(context.Background(), "tcp", address)
}

func (systemNetwork) ResolvePacket(ctx context.Context, address string) ([]net.Addr, error) {
	found, err := resolve(ctx, address)
	addrs := make([]net.Addr, len(found))
	for i, addr := range found {
		addrs[i] = net.UDPAddrFromAddrPort(addr)
	}
	return addrs, err
}

func (systemNetwork) Dial(ctx context.Context, address string) (net.Conn, error) {
	var dialer net.Dialer
	host, port, err := net.SplitHostPort(address)
	if err != nil || !strings.EqualFold(host, "localhost") {
		return dialer.DialContext(ctx, "tcp", address)
	}
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort("127.0.0.1", port))
	if err != nil {
		if conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort("::1", port)); err == nil {
			return conn, nil
		}
	}
	return conn, err
}

// resolve takes localhost to mean both loopback addresses, whatever the hosts file lists.
func resolve(ctx context.Context, address string) ([]netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	port, err := net.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return nil, err
	}
	ips := []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	if ip, err := netip.ParseAddr(host); err == nil && !ip.IsUnspecified() {
		ips = []netip.Addr{ip}
	} else if err != nil && host != "" && !strings.EqualFold(host, "localhost") {
		if ips, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return nil, err
		}
	}
	addrs := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(ip.Unmap(), uint16(port))
	}
	return slices.Compact(addrs), nil
}
