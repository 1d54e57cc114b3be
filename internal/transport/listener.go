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
	// Identity is shown to peers, and to QUIC clients if there is no CertFile. Nil makes a new one.
	Identity *Identity
	// CertFile and KeyFile name PEM files, whose certificate is shown to clients. With them the TCP
	// port speaks TLS. New connections get a changed pair within about a second.
	CertFile, KeyFile string
	// CertificateError, unless nil, hears once of each changed pair that cannot be used, while the
	// old one stays, and once if the one in use has expired.
	CertificateError func(error)
	// Origins are the web pages that may connect, each [scheme://]host[:port]. A host *.example.com
	// is any name below that one, and the port may be *. No scheme means http or https, and no port
	// the scheme's own. With no entries, or "*", any page may. Programs other than browsers always may.
	Origins []string
	// MaxHandshakes is how many connections may be opening at once, over TCP and QUIC together.
	// Past it clients are refused and peers are not. Zero means DefaultMaxHandshakes.
	MaxHandshakes int
	// TrustProxy takes a WebSocket's RemoteAddr from the last entry of X-Forwarded-For, with port 0
	// if that has none. Set it only if the TCP port can be reached through the proxy alone.
	TrustProxy bool
	// ClusterSecret is what peers must prove that they have. With none, peers are refused.
	ClusterSecret string
	// Accept is given each client, on a goroutine of its own. The connection stays open if it returns.
	Accept func(Conn)
	// AcceptPeer is likewise given each relay that has proved itself. If nil, peers are refused.
	AcceptPeer func(Conn)
	// Rejected, unless nil, hears of failed peer authentication, bad or forbidden WebSocket upgrades
	// and QUIC connections that open wrongly, but not of failed TLS handshakes or of those past
	// MaxHandshakes. Calls may be concurrent.
	Rejected func(remote string, err error)
}

// Listener takes QUIC on UDP and WebSocket on TCP, on one port number.
type Listener struct {
	options ListenOptions
	network shared.Network
	key     clusterKey
	addr    netip.AddrPort

	identity   *Identity
	files      *certificateFiles // nil with no CertFile
	origins    origins
	handshakes *handshakes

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
	if l.origins, err = parseOrigins(o.Origins); err != nil {
		return nil, err
	}
	if l.handshakes, err = newHandshakes(o.MaxHandshakes); err != nil {
		return nil, err
	}
	if l.files, err = openCertificate(o.CertFile, o.KeyFile); err != nil {
		return nil, err
	}
	if l.identity = o.Identity; l.identity == nil {
		if l.identity, err = LoadIdentity(""); err != nil {
			return nil, err
		}
	}
	if l.tcp, l.udp, err = bind(l.network, o.Address); err != nil {
		return nil, err
	}
	l.addr = addrPort(l.tcp.Addr())
	l.endpoint = &quic.Transport{
		Conn:                directPackets(l.udp),
		StatelessResetKey:   l.identity.resetKey(l.addr),
		VerifySourceAddress: l.handshakes.underPressure,
		ConnContext:         l.handshakes.beginQUIC,
	}
	l.quic, err = l.endpoint.Listen(&tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetConfigForClient:     l.handshakes.screenQUIC,
		GetCertificate:         l.quicCertificate,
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

// TLS reports whether the TCP port takes wss:// rather than ws://.
func (l *Listener) TLS() bool { return l.files != nil }

// Pin returns the pin for a join URL, or "" if clients are shown a certificate from files.
func (l *Listener) Pin() string {
	if l.files != nil {
		return ""
	}
	return l.identity.Pin()
}

func (l *Listener) quicCertificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if l.files == nil || isPeerHello(hello) {
		return &l.identity.certificate, nil
	}
	return l.files.get(hello)
}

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
	if l.files != nil && l.enter() {
		go func() {
			defer l.work.Done()
			l.files.watch(l.life, l.reportCertificate)
		}()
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

func (l *Listener) reportCertificate(err error) {
	if l.options.CertificateError != nil {
		l.options.CertificateError(err)
	}
}

func (l *Listener) reject(remote string, err error) {
	if l.options.Rejected != nil && l.life.Err() == nil {
		l.options.Rejected(remote, err)
	}
}
