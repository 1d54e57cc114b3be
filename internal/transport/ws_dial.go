//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/shared"
)

// clientBuffer is larger than a relay's: a client has few connections, receives more than it sends,
// and splits a message that is longer than this into frames.
const clientBuffer = 4096

func dialWebSocket(ctx context.Context, network shared.Network, t Target, check trust) (Conn, error) {
	tcp, err := network.Dial(ctx, t.Address)
	if err != nil {
		return nil, err
	}
	stream := tcp
	if t.Scheme == schemeWSS {
		secured := tls.Client(tcp, clientTLS(t, tcp.RemoteAddr(), check))
		if err := secured.HandshakeContext(ctx); err != nil {
			_ = tcp.Close()
			return nil, err
		}
		stream = secured
	}

	socket := newWSSocket(stream, tcp)
	stop := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	conn, err := requestUpgrade(ctx, socket, t)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return newWSConn(conn, socket, tcp.RemoteAddr().String(), false), nil
}

func requestUpgrade(ctx context.Context, socket *wsSocket, t Target) (*websocket.Conn, error) {
	ready := func(context.Context, string, string) (net.Conn, error) { return socket, nil }
	dialer := websocket.Dialer{
		NetDialContext:    ready,
		NetDialTLSContext: ready,
		ReadBufferSize:    clientBuffer,
		WriteBufferSize:   clientBuffer,
	}
	socket.headerLeft = maxHeader
	conn, response, err := dialer.DialContext(ctx, t.webSocketURL(), nil) //nolint:bodyclose // The body is in memory.
	socket.headerLeft = -1
	switch {
	case err == nil:
		return conn, nil
	case response == nil:
		return nil, fmt.Errorf("%w, or it is stopping: it gave no HTTP answer (%w)", errNotRelay, err)
	case response.Header.Get(refusalHeader) != "" && response.StatusCode == http.StatusServiceUnavailable:
		return nil, errBusy
	case response.Header.Get(refusalHeader) != "" && response.StatusCode == http.StatusBadRequest:
		return nil, errWantsTLS
	case response.StatusCode >= http.StatusInternalServerError:
		return nil, fmt.Errorf("it answered HTTP %d: check that the relay behind that address is running", response.StatusCode)
	default:
		return nil, fmt.Errorf("%w: it answered HTTP %d to a WebSocket request", errNotRelay, response.StatusCode)
	}
}
