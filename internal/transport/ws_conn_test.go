//go:build !js

package transport

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/gorilla/websocket"
)

// plainClient connects a WebSocket client that is not this package's.
func (w world) plainClient() (client *websocket.Conn, server Conn) {
	w.Helper()
	r := w.relay("relay", ListenOptions{})
	dialer := websocket.Dialer{NetDialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		return w.host("client").Dial(ctx, address)
	}}
	client, _, err := dialer.DialContext(w.Context(), r.target(schemeWS).webSocketURL(), nil) //nolint:bodyclose // The body is in memory.
	must(w, err)
	w.Cleanup(func() { _ = client.Close() })
	return client, await(w, r.clients)
}

// interrupted is a server's socket on which another sender gets its turn after each of gorilla's writes.
type interrupted struct {
	*wsSocket
	http.ResponseWriter
	other func()
}

func (s *interrupted) Write(data []byte) (int, error) {
	defer s.other()
	return s.wsSocket.Write(data)
}

func (s *interrupted) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return s, bufio.NewReadWriter(bufio.NewReader(s), bufio.NewWriter(s)), nil
}

func TestNoFrameLandsInsideAnother(t *testing.T) {
	simulated(t, func(w world) {
		near, far := net.Pipe()
		large, small := pattern(70_000), pattern(3)
		go func() {
			socket := &interrupted{wsSocket: newWSSocket(far, far), other: func() {}}
			request, _ := http.ReadRequest(bufio.NewReader(far)) // the client reports a failure
			conn, _ := upgrader.Upgrade(socket, request, nil)
			server := newWSConn(conn, socket.wsSocket, "client", true)
			socket.other = func() { server.Send(small) }
			server.Send(large)
			_ = conn.PingHandler()("") // answers with a pong
			server.Send(large)
			server.Close()
		}()
		dialer := websocket.Dialer{NetDial: func(string, string) (net.Conn, error) { return near, nil }}
		client, _, err := dialer.Dial("ws://relay", nil) //nolint:bodyclose // The body is in memory.
		must(w, err)
		defer func() { _ = client.Close() }()
		for larges := 0; larges < 2; {
			_, msg, err := client.ReadMessage()
			must(w, err)
			if bytes.Equal(msg, large) {
				larges++
			} else if !bytes.Equal(msg, small) {
				w.Fatalf("got %d bytes that were never sent", len(msg))
			}
		}
	})
}

func TestNothingFollowsACloseFrame(t *testing.T) {
	simulated(t, func(w world) {
		client, server := w.plainClient()
		reason := websocket.FormatCloseMessage(websocket.CloseNormalClosure, "")
		must(w, client.WriteMessage(websocket.CloseMessage, reason))
		mustBe(w, server.Receive(func([]byte) error { return nil }), ErrHungUp)
		server.Send(goodbye)
		server.Close()

		got, err := io.ReadAll(client.NetConn())
		must(w, err)
		want := append([]byte{0x88, 2}, reason...)
		if !bytes.Equal(got, want) {
			w.Fatalf("the relay sent %q, want only the close frame %q", got, want)
		}
	})
}
