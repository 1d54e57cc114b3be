//go:build !js

package transport

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/shared"
)

// greeting is for someone who opens the relay's address in a browser, and for health checks.
const greeting = "This is a Driftless relay: join it with a ws:// or quic:// URL.\n"

var upgrader = websocket.Upgrader{
	ReadBufferSize: readBuffer,
	// A server's frames may be longer than this, and the outbox joins the parts.
	WriteBufferSize: 128,
	// The relay has no cookies or other ambient authority for a foreign page to borrow.
	CheckOrigin: func(*http.Request) bool { return true },
}

func (l *Listener) acceptWebSockets() error {
	server := &http.Server{
		Handler:           http.HandlerFunc(l.serveHTTP),
		ReadHeaderTimeout: handshakeTimeout,
		ReadTimeout:       handshakeTimeout,
		WriteTimeout:      handshakeTimeout,
		MaxHeaderBytes:    maxHeader,
		ErrorLog:          log.New(io.Discard, "", 0),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				l.work.Add(1)
			case http.StateClosed:
				l.work.Done()
			default: // A hijacked connection's count passes to serveHTTP.
			}
		},
	}
	server.SetKeepAlivesEnabled(false)
	defer func() { _ = server.Close() }()
	return server.Serve(l.tcp)
}

func (l *Listener) serveHTTP(w http.ResponseWriter, r *http.Request) {
	if !websocket.IsWebSocketUpgrade(r) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(w, greeting)
		return
	}
	h := &hijacker{ResponseWriter: w}
	conn, err := upgrader.Upgrade(h, r, nil)
	if h.socket != nil {
		defer l.work.Done()
	}
	if err != nil {
		l.reject(r.RemoteAddr, fmt.Errorf("%w: %w", shared.ErrProtocol, err))
		return
	}
	l.hand(newWSConn(conn, h.socket), l.options.Accept)
}

// hijacker hands gorilla a wsSocket in place of the connection itself.
type hijacker struct {
	http.ResponseWriter
	socket *wsSocket
}

func (h *hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(h.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	_ = conn.SetDeadline(time.Time{})
	h.socket = newWSSocket(conn, conn)
	return h.socket, buffers, nil
}
