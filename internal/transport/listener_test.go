//go:build !js

package transport

import (
	"context"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/shared"
)

func TestStoppingFlushesAndFreesThePorts(t *testing.T) {
	everywhere(t, func(w world, scheme string) {
		r := w.relay("relay", ListenOptions{})
		client, server := w.connect(r, scheme)
		atClient := read(client)
		server.Send(goodbye)
		r.stop()
		select {
		case <-server.Done():
		default:
			w.Error("Serve returned with a connection open")
		}
		atClient.mustGet(w, goodbye)
		mustBe(w, await(w, atClient.ended), ErrHungUp)
		w.relay("relay", ListenOptions{Address: r.Addr().String()})
	})
}

func TestServeWaitsForCallbacks(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		var finished atomic.Bool
		l, err := Listen(ListenOptions{Network: w.host("relay"), Address: ":7400", Accept: func(c Conn) {
			<-c.Done()
			time.Sleep(time.Minute)
			finished.Store(true)
		}})
		must(w, err)
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		defer cancel()
		dialled := make(chan error, 1)
		go func() {
			_, err := w.dial(Target{Scheme: scheme, Address: "relay:7400"})
			dialled <- err
		}()
		must(w, l.Serve(ctx))
		must(w, <-dialled)
		if !finished.Load() {
			w.Error("Serve returned before Accept did")
		}
	})
}

func TestHalfOpenConnectionsDoNotDelayStopping(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{})
		w.stranger(r, clientALPN)
		_, err := w.host("stranger").Dial(w.Context(), r.Addr().String())
		must(w, err)
		time.Sleep(time.Second)
		start := time.Now()
		r.stop()
		if waited := time.Since(start); waited > 0 {
			w.Errorf("took %v", waited)
		}
	})
}

func TestListenNamesTheCause(t *testing.T) {
	tcp, err := systemNetwork{}.Listen("127.0.0.1:0")
	must(t, err)
	defer func() { _ = tcp.Close() }()
	_, err = Listen(ListenOptions{Address: tcp.Addr().String()})
	mustSay(t, err, tcp.Addr().String(), "TCP port is in use")

	for _, address := range []string{"", "7400", "localhost:http", "localhost:70000"} {
		_, err = Listen(ListenOptions{Address: address})
		mustBe(t, err, shared.ErrInvalid)
	}
}

func TestPortIsFreeForBothProtocols(t *testing.T) {
	simulated(t, func(w world) {
		host := w.host("relay")
		_, err := host.ListenPacket(":49152") // the first that port 0 would get
		must(w, err)
		l, err := Listen(ListenOptions{Network: host, Address: ":0"})
		must(w, err)
		must(w, l.Close())
		must(w, l.Close())

		_, err = Listen(ListenOptions{Network: host, Address: ":49152"})
		mustSay(w, err, ":49152", "UDP port is in use")
		_, err = host.Listen(":49152")
		must(w, err)
	})
}

func TestPlainHTTP(t *testing.T) {
	const start = "GET /any/path HTTP/1.1\r\nHost: relay\r\n"
	for _, c := range []struct{ name, request, want string }{
		{"greeting", start + "\r\n", greeting},
		{"bad upgrade", start + "Connection: upgrade\r\nUpgrade: websocket\r\n\r\n", " 400 "},
		{"long header", start + "Cookie: " + strings.Repeat("a", 2*maxHeader) + "\r\n\r\n", " 431 "},
		{"unfinished", start, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			simulated(t, func(w world) {
				r := w.relay("relay", ListenOptions{})
				conn, err := w.host("client").Dial(w.Context(), r.Addr().String())
				must(w, err)
				must(w, conn.SetDeadline(time.Now().Add(handshakeTimeout+time.Second)))
				_, err = io.WriteString(conn, c.request)
				must(w, err)
				answer, err := io.ReadAll(conn)
				must(w, err)
				if !strings.Contains(string(answer), c.want) || (len(r.rejected) > 0) != (c.name == "bad upgrade") {
					w.Errorf("got %q and %d rejections", answer, len(r.rejected))
				}
			})
		})
	}
}

func TestBadQUICOpeningsAreRejected(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{})
		stream, err := w.stranger(r, clientALPN).OpenStream()
		must(w, err)
		must(w, stream.TryWriteAll([]byte("hello")))
		mustBe(w, await(w, r.rejected), shared.ErrProtocol)

		await(w, w.stranger(r, clientALPN).Context().Done())
		if len(r.rejected) > 0 {
			w.Errorf("silence, which may be a broken path, was reported: %v", <-r.rejected)
		}
	})
}

func TestBadWebSocketMessagesAreProtocolErrors(t *testing.T) {
	for name, send := range map[string]func(*wsConn){
		"text":      func(c *wsConn) { _ = c.conn.WriteMessage(websocket.TextMessage, goodbye) },
		"too long":  func(c *wsConn) { _ = c.conn.WriteMessage(websocket.BinaryMessage, make([]byte, MaxMessage+1)) },
		"bad frame": func(c *wsConn) { c.write(nil, []byte{0xff, 0, 0, 0}) },
	} {
		t.Run(name, func(t *testing.T) {
			simulated(t, func(w world) {
				client, server := w.pair(schemeWS)
				raw, _ := client.(*wsConn)
				send(raw)
				mustBe(w, await(w, read(server).ended), shared.ErrProtocol)
			})
		})
	}
}
