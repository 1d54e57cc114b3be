//go:build !js

package transport

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testTimeout only keeps a broken test from hanging.
const testTimeout = time.Minute

// world is a network with a host for relays and one for clients. With no net it is the machine's own.
type world struct {
	*testing.T
	net *netsim.Net
}

func (w world) host(name string) shared.Network {
	if w.net == nil {
		return nil
	}
	return w.net.Host(name)
}

// simulated tells a story in virtual time, on links with a 40 ms round trip.
func simulated(t *testing.T, story func(world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := netsim.New(1)
		t.Cleanup(n.Close)
		n.SetDefault(netsim.Conditions{Delay: 20 * time.Millisecond})
		story(world{t, n})
	})
}

func eachScheme(t *testing.T, story func(w world, scheme string)) {
	t.Helper()
	for _, scheme := range []string{schemeQUIC, schemeWS} {
		t.Run(scheme, func(t *testing.T) { simulated(t, func(w world) { story(w, scheme) }) })
	}
}

// everywhere tells a story in memory, on real sockets with faults, and on bare ones.
func everywhere(t *testing.T, story func(w world, scheme string)) {
	t.Helper()
	eachScheme(t, story)
	for _, scheme := range []string{schemeQUIC, schemeWS} {
		t.Run(scheme+" system", func(t *testing.T) { story(world{T: t}, scheme) })
		t.Run(scheme+" loopback", func(t *testing.T) {
			n := netsim.Loopback(1)
			t.Cleanup(n.Close)
			n.SetDefault(netsim.Conditions{Delay: time.Millisecond})
			story(world{t, n}, scheme)
		})
	}
}

type testRelay struct {
	*Listener
	clients, peers chan Conn
	rejected       chan error
	stop           func()
}

func (w world) relay(name string, o ListenOptions) *testRelay {
	w.Helper()
	r := &testRelay{clients: make(chan Conn, 64), peers: make(chan Conn, 8), rejected: make(chan error, 8)}
	o.Network = w.host(name)
	if o.Address == "" {
		o.Address = "127.0.0.1:0"
	}
	o.Accept = func(c Conn) { r.clients <- c }
	o.AcceptPeer = func(c Conn) { r.peers <- c }
	o.Rejected = func(_ string, err error) { r.rejected <- err }
	var err error
	r.Listener, err = Listen(o)
	must(w, err)

	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan struct{})
	go func() {
		defer close(served)
		if err := r.Serve(ctx); err != nil {
			w.Errorf("Serve: %v", err)
		}
	}()
	r.stop = func() {
		cancel()
		<-served
	}
	w.Cleanup(r.stop)
	return r
}

func (r *testRelay) target(scheme string) Target {
	return Target{Scheme: scheme, Address: r.Addr().String()}
}

func (w world) dial(t Target) (Conn, error) {
	return w.dialWith(t, DialOptions{Network: w.host("client")})
}

func (w world) dialWith(t Target, o DialOptions) (Conn, error) {
	c, err := Dial(w.Context(), t, o)
	if err == nil {
		w.Cleanup(func() {
			c.Close()
			<-c.Done()
		})
	}
	return c, err
}

func (w world) connect(r *testRelay, scheme string) (client, server Conn) {
	w.Helper()
	client, err := w.dial(r.target(scheme))
	must(w, err)
	return client, await(w, r.clients)
}

func (w world) pair(scheme string) (client, server Conn) {
	w.Helper()
	return w.connect(w.relay("relay", ListenOptions{}), scheme)
}

// reader receives as the layer above does: until the end, and then it closes.
type reader struct {
	messages chan []byte
	ended    chan error
}

func read(c Conn) reader {
	r := reader{messages: make(chan []byte, 4096), ended: make(chan error, 1)}
	go func() {
		r.ended <- c.Receive(func(msg []byte) error {
			r.messages <- bytes.Clone(msg)
			return nil
		})
		c.Close()
	}()
	return r
}

func (r reader) mustGet(t testing.TB, want []byte) {
	t.Helper()
	if got := await(t, r.messages); !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes %.20q, want %d bytes %.20q", len(got), got, len(want), want)
	}
}

func await[T any](t testing.TB, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(testTimeout):
		t.Fatal("nothing came")
	}
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustBe(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func mustSay(t testing.TB, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Fatalf("got error %v, want one with %q", err, phrase)
		}
	}
}

// pattern returns bytes in which a shift or a swap shows.
func pattern(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte((i + size) % 251)
	}
	return data
}
