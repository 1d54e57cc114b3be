//go:build !js

package transport

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/shared"
)

// greeting is for someone who opens the relay's address in a browser, and for health checks.
const greeting = "This is a Driftless relay: join it with a ws:// or quic:// URL.\n"

// refusalHeader marks an HTTP error as a relay's own, and not that of a proxy or another server.
const refusalHeader = "Driftless-Refusal"

var errWantsTLS = fmt.Errorf("%w: the port speaks TLS: use wss:// in place of ws://", shared.ErrInvalid)

var upgrader = websocket.Upgrader{
	ReadBufferSize: readBuffer,
	// Gorilla writes only a server's control frames, which fit this.
	WriteBufferSize: 128,
	// serveHTTP has checked it.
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
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, arrivalKey{}, conn)
		},
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				l.work.Add(1)
			case http.StateClosed:
				l.work.Done()
			default: // A hijacked connection's count passes to upgrade.
			}
		},
	}
	server.SetKeepAlivesEnabled(false)
	defer func() { _ = server.Close() }()
	arrivals := &tcpArrivals{Listener: l.tcp, handshakes: l.handshakes}
	if l.files != nil {
		arrivals.tls = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: l.files.get, NextProtos: []string{"http/1.1"}}
	}
	return server.Serve(arrivals)
}

type arrivalKey struct{}

func (l *Listener) serveHTTP(w http.ResponseWriter, r *http.Request) {
	a, _ := r.Context().Value(arrivalKey{}).(*arrival)
	remote := r.RemoteAddr
	if l.options.TrustProxy {
		remote = cmp.Or(forwardedFor(r.Header), remote)
	}
	switch {
	case a.busy:
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusServiceUnavailable, errBusy)
	case a.forgotTLS:
		l.reject(remote, errWantsTLS)
		refuse(w, http.StatusBadRequest, errWantsTLS)
	case !websocket.IsWebSocketUpgrade(r):
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(w, greeting)
	case !l.origins.allow(r.Header.Values("Origin")):
		err := fmt.Errorf("%w: pages from %.100q may not connect: add that to the relay's allowed origins (--origin)",
			shared.ErrRefused, r.Header.Get("Origin"))
		l.reject(remote, err)
		refuse(w, http.StatusForbidden, err)
	default:
		l.upgrade(&hijacker{ResponseWriter: w, arrival: a}, r, remote)
	}
}

func (l *Listener) upgrade(h *hijacker, r *http.Request, remote string) {
	conn, err := upgrader.Upgrade(h, r, nil)
	if h.socket != nil {
		defer l.work.Done()
	}
	if err != nil {
		l.reject(remote, fmt.Errorf("%w: %w", shared.ErrProtocol, err))
		return
	}
	l.hand(newWSConn(conn, h.socket, remote, true), l.options.Accept)
}

func refuse(w http.ResponseWriter, status int, cause error) {
	w.Header().Set(refusalHeader, "1")
	http.Error(w, cause.Error(), status)
}

// forwardedFor returns the address that the nearest proxy saw, or "". Entries before the last are
// the client's to make up.
func forwardedFor(header http.Header) string {
	entries := strings.Join(header.Values("X-Forwarded-For"), ",")
	last := strings.TrimSpace(entries[strings.LastIndexByte(entries, ',')+1:])
	both, err := netip.ParseAddrPort(last)
	ip, port := both.Addr(), both.Port()
	if err != nil {
		if ip, err = netip.ParseAddr(last); err != nil {
			return ""
		}
	}
	return netip.AddrPortFrom(ip.WithZone("").Unmap(), port).String() // A zone can be any text.
}

// hijacker hands gorilla a wsSocket in place of the connection itself.
type hijacker struct {
	http.ResponseWriter
	arrival *arrival
	socket  *wsSocket
}

func (h *hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(h.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	_ = conn.SetDeadline(time.Time{})
	h.arrival.release()
	h.socket = newWSSocket(h.arrival.stream, h.arrival.Conn)
	return h.socket, buffers, nil
}
