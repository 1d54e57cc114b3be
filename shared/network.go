package shared

import (
	"context"
	"net"
)

// Network is one host's way to the network. Relays and clients use the operating
// system's unless given another, such as a host of package netsim.
//
// Programs implement it, so it will never gain a method.
type Network interface {
	// ListenPacket opens a UDP socket. An empty host means every address, and port 0 any free port.
	ListenPacket(address string) (net.PacketConn, error)
	// ResolvePacket looks up the UDP addresses of a host:port, in order of preference.
	ResolvePacket(ctx context.Context, address string) ([]net.Addr, error)
	// Listen opens a TCP listener.
	Listen(address string) (net.Listener, error)
	// Dial opens a TCP connection.
	Dial(ctx context.Context, address string) (net.Conn, error)
}
