//go:build !js

package transport

import (
	"context"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

func dialQUIC(ctx context.Context, network shared.Network, t Target, check trust) (Conn, error) {
	addrs, err := network.ResolvePacket(ctx, t.Address)
	if err != nil {
		return nil, err
	}
	conn, err := dialFirst(ctx, network, addrs, func(ctx context.Context, addr net.Addr) (*quicConn, error) {
		socket, err := network.ListenPacket(localAddressFor(addr))
		if err != nil {
			return nil, err
		}
		endpoint := &quic.Transport{Conn: directPackets(socket), ConnectionIDGenerator: noConnectionID{}}
		release := func() {
			_ = endpoint.Close()
			_ = socket.Close()
		}
		config := clientTLS(t, addr, check)
		config.NextProtos = []string{clientALPN}
		conn, err := endpoint.Dial(ctx, addr, config, quicConfig(false))
		if err != nil {
			release()
			return nil, err
		}
		stream, err := openStream(conn, nil)
		if err != nil {
			_ = conn.CloseWithError(codeBadOpening, "")
			release()
			return nil, err
		}
		return newQUICConn(conn, stream, release), nil
	})
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// openStream starts the connection's one stream, with a peer's proof if there is one.
func openStream(conn *quic.Conn, proof []byte) (*quic.Stream, error) {
	stream, err := conn.OpenStream()
	if err != nil {
		return nil, err
	}
	return stream, stream.TryWriteAll(append([]byte{opening}, proof...))
}

// localAddressFor keeps a socket that talks to loopback off the other interfaces, where a desktop
// firewall would ask the player about it.
func localAddressFor(remote net.Addr) string {
	switch ip := addrPort(remote).Addr(); {
	case ip.IsLoopback() && ip.Is4():
		return "127.0.0.1:0"
	case ip.IsLoopback():
		return "[::1]:0"
	case ip.Is4():
		return "0.0.0.0:0"
	default:
		return "[::]:0"
	}
}

// noConnectionID saves four bytes in each packet to a client, whose socket has one connection.
type noConnectionID struct{}

func (noConnectionID) GenerateConnectionID() (quic.ConnectionID, error) {
	return quic.ConnectionID{}, nil
}

func (noConnectionID) ConnectionIDLen() int { return 0 }
