//go:build !js

package transport

import (
	"bytes"
	"crypto/tls"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// refusalTimeout is how long a connection past the limit has to ask, and so be told why not.
	refusalTimeout = 2 * time.Second
	// tlsHandshakeRecord is the first byte that a TLS client sends. No HTTP request starts with it.
	tlsHandshakeRecord = 0x16
)

// tcpArrivals counts each TCP connection as a handshake, until it is upgraded or closed.
type tcpArrivals struct {
	net.Listener
	handshakes *handshakes
	tls        *tls.Config // nil on a plain port

	mu sync.Mutex
	// refusing holds up to spareHandshakes connections. One more closes the oldest, so that silent
	// ones cannot keep a real client from its answer.
	refusing []net.Conn
}

func (t *tcpArrivals) Accept() (net.Conn, error) {
	conn, err := t.Listener.Accept()
	if err != nil {
		return nil, err
	}
	_ = conn.SetWriteDeadline(time.Now().Add(handshakeTimeout)) // net/http sets none until it has a request.
	a := &arrival{Conn: conn, stream: conn, tls: t.tls, release: t.handshakes.open.take()}
	if a.release == nil {
		t.handshakes.refused.Add(1)
		a.busy, a.release = true, t.holdForRefusal(conn)
	}
	return a, nil
}

func (t *tcpArrivals) holdForRefusal(conn net.Conn) (release func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.refusing) == spareHandshakes {
		_ = t.refusing[0].Close()
		t.refusing = slices.Delete(t.refusing, 0, 1)
	}
	t.refusing = append(t.refusing, conn)
	timer := time.AfterFunc(refusalTimeout, func() { _ = conn.Close() })
	return func() {
		timer.Stop()
		t.mu.Lock()
		defer t.mu.Unlock()
		t.refusing = slices.DeleteFunc(t.refusing, func(c net.Conn) bool { return c == conn })
	}
}

// arrival is a TCP connection as net/http sees it. On a TLS port it also reads a plain request, so
// that the answer can name the mistake.
type arrival struct {
	net.Conn
	release func()
	busy    bool // past the limit

	// The first Read settles these, before net/http shares the connection between goroutines.
	tls       *tls.Config
	stream    net.Conn // the connection itself, or TLS on top of it
	forgotTLS bool
}

func (a *arrival) Read(buf []byte) (int, error) {
	if a.tls != nil {
		first := make([]byte, 1)
		if _, err := io.ReadFull(a.Conn, first); err != nil {
			return 0, err
		}
		a.stream = replayed{a.Conn, io.MultiReader(bytes.NewReader(first), a.Conn)}
		if a.forgotTLS = first[0] != tlsHandshakeRecord; !a.forgotTLS {
			a.stream = tls.Server(a.stream, a.tls)
		}
		a.tls = nil
	}
	return a.stream.Read(buf)
}

func (a *arrival) Write(data []byte) (int, error) { return a.stream.Write(data) }

func (a *arrival) Close() error {
	a.release()
	return a.Conn.Close()
}

// replayed is a connection with the byte that was looked at put back.
type replayed struct {
	net.Conn
	reader io.Reader
}

func (r replayed) Read(buf []byte) (int, error) { return r.reader.Read(buf) }
