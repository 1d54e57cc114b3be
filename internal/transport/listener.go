//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

// ListenOptions are the settings of Listen.
type ListenOptions struct {
	// Network is the host to listen on. Nil is the operating system's.
	Network shared.Network
	// Address is host:port. Port 0 picks one that is free for both UDP and TCP.
	Address string
	// Identity is shown to QUIC clients. Nil makes a new one.
	Identity *Identity
	// ClusterSecret is what peers must prove that they have. With none, peers are refused.
	ClusterSecret string
	// Accept is given each client, on a goroutine of its own. The connection stays open if it returns.
	Accept func(Conn)
	// AcceptPeer is likewise given each relay that has proved itself. If nil, peers are refused.
	AcceptPeer func(Conn)
	// Rejected, unless nil, hears of failed peer authentication, bad WebSocket upgrades and QUIC
	// connections that open wrongly, but not of failed TLS handshakes. Calls may be concurrent.
	Rejected func(remote string, err error)
}

// Listener takes QUIC on UDP and WebSocket on TCP, on one port number.
type Listener struct {
	options ListenOptions
	network shared.Network
	key     clusterKey
	addr    netip.AddrPort

	tcp      net.Listener
	udp      net.PacketConn
	endpoint *quic.Transport
	quic     *quic.Listener

	life     context.Context //nolint:containedctx // It ends when the listener starts to stop.
	stop     context.CancelFunc
	work     sync.WaitGroup // goroutines, callbacks, dials and open connections
	shutdown sync.Once

	mu    sync.Mutex
	conns map[trackedConn]struct{}
}

// trackedConn is a connection whose end the listener can wait for with no goroutine.
type trackedConn interface {
	Conn
	whenDone(func())
}

// Listen opens the ports. The caller then calls Serve, or Close.
func Listen(o ListenOptions) (*Listener, error) {
	l := &Listener{options: o, network: orSystem(o.Network), conns: map[trackedConn]struct{}{}}
	var err error
	if l.key, err = stretch(o.ClusterSecret); err != nil {
		return nil, err
	}
	identity := o.Identity
	if identity == nil {
		if identity, err = LoadIdentity(""); err != nil {
			return nil, err
		}
	}
	if l.tcp, l.udp, err = bind(l.network, o.Address); err != nil {
		return nil, err
	}
	l.addr = addrPort(l.tcp.Addr())
	l.endpoint = &quic.Transport{Conn: l.udp, StatelessResetKey: identity.resetKey(l.addr)}
	l.quic, err = l.endpoint.Listen(&tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{identity.certificate},
		NextProtos:             []string{clientALPN, peerALPN},
		SessionTicketsDisabled: true, // No client resumes, so a ticket is a wasted packet.
	}, quicConfig(true))
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", o.Address, errors.Join(err, l.endpoint.Close(), l.udp.Close(), l.tcp.Close()))
	}
	l.life, l.stop = context.WithCancel(context.Background())
	return l, nil
}

// Addr returns the address of both ports.
func (l *Listener) Addr() netip.AddrPort { return l.addr }

// Serve accepts connections until ctx ends, then stops as Close does and returns nil. It returns
// an error if a socket fails first. It is called once.
func (l *Listener) Serve(ctx context.Context) error {
	failed := make(chan error, 2)
	for _, accept := range []func() error{l.acceptQUIC, l.acceptWebSockets} {
		if l.enter() {
			go func() {
				defer l.work.Done()
				if err := accept(); l.life.Err() == nil {
					failed <- fmt.Errorf("listening on %s: %w", l.addr, err)
				}
			}()
		}
	}
	var err error
	select {
	case <-ctx.Done():
	case <-l.life.Done():
	case err = <-failed:
	}
	return errors.Join(err, l.Close())
}

// Close stops accepting, closes every connection, waits for them and for the callbacks, and frees
// the ports. It must not be called from a callback.
func (l *Listener) Close() error {
	l.shutdown.Do(func() {
		l.mu.Lock()
		l.stop()
		open := slices.Collect(maps.Keys(l.conns))
		l.mu.Unlock()

		_ = l.tcp.Close()
		_ = l.quic.Close()
		for _, conn := range open {
			conn.Close()
		}
	})
	l.work.Wait()
	_ = l.endpoint.Close()
	_ = l.udp.Close()
	return nil
}

// enter adds one to l.work, unless the listener is stopping.
func (l *Listener) enter() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() != nil {
		return false
	}
	l.work.Add(1)
	return true
}

// track makes Close end conn and wait for it. If Close has begun it closes conn, and reports
// false. The caller is counted in l.work.
func (l *Listener) track(conn trackedConn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.work.Add(1)
	l.conns[conn] = struct{}{}
	conn.whenDone(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, conn)
		l.work.Done()
	})
	if l.life.Err() != nil {
		conn.Close()
		return false
	}
	return true
}

// hand gives conn to a callback on a new goroutine, which lets go of the handshake's deep stack and
// buffers. The caller is counted in l.work.
func (l *Listener) hand(conn trackedConn, accept func(Conn)) {
	if l.track(conn) && accept != nil {
		l.work.Go(func() { accept(conn) })
		return
	}
	conn.Close()
}

func (l *Listener) reject(remote string, err error) {
	if l.options.Rejected != nil && l.life.Err() == nil {
		l.options.Rejected(remote, err)
	}
}
