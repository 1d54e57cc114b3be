//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

func identity(t testing.TB) *Identity {
	t.Helper()
	id, err := LoadIdentity("")
	must(t, err)
	return id
}

func serverTLS(id *Identity, protocols ...string) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{id.certificate}, NextProtos: protocols}
}

// serveHTTP runs a web server at web:80.
func (w world) serveHTTP(handler http.HandlerFunc) {
	l, err := w.host("web").Listen(":80")
	must(w, err)
	server := &http.Server{Handler: handler, ReadHeaderTimeout: testTimeout, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.Serve(l) }()
	w.Cleanup(func() { _ = server.Close() })
}

// proxy ends TLS at proxy:443, and passes the bytes on to a relay.
func (w world) proxy(id *Identity, r *testRelay) Target {
	l, err := w.host("proxy").Listen(":443")
	must(w, err)
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for {
			front, err := l.Accept()
			if err != nil {
				return
			}
			if back, err := w.host("proxy").Dial(w.Context(), r.Addr().String()); err == nil {
				secured := tls.Server(front, serverTLS(id))
				go pass(secured, back)
				go pass(back, secured)
			}
		}
	}()
	return Target{Scheme: schemeWSS, Address: "proxy:443"}
}

func TestPins(t *testing.T) {
	simulated(t, func(w world) {
		id := identity(w)
		r := w.relay("relay", ListenOptions{Identity: id})
		for _, target := range []Target{r.target(schemeQUIC), w.proxy(id, r)} {
			target.Pin = id.Pin()
			_, err := w.dial(target)
			must(w, err)

			target.Pin = identity(w).Pin()
			_, err = w.dialWith(target, DialOptions{Network: w.host("client"), InsecureSkipVerify: true})
			mustBe(w, err, ErrCertificate)
			mustSay(w, err, "does not match the pin")
		}
	})
}

// farAway makes the hosts of a simulated network look as if they were not on loopback.
type farAway struct{ shared.Network }

type farAddr struct{ *net.UDPAddr }

func (farAddr) String() string { return "192.0.2.1:7400" }

func (f farAway) ResolvePacket(ctx context.Context, address string) ([]net.Addr, error) {
	addrs, err := f.Network.ResolvePacket(ctx, address)
	for i, addr := range addrs {
		addrs[i] = farAddr{net.UDPAddrFromAddrPort(addrPort(addr))}
	}
	return addrs, err
}

func TestCertificatesAreVerifiedAwayFromLoopback(t *testing.T) {
	simulated(t, func(w world) {
		id := identity(w)
		target := w.relay("relay", ListenOptions{Identity: id}).target(schemeQUIC)
		far := farAway{w.host("client")}
		_, err := w.dialWith(target, DialOptions{Network: far})
		mustBe(w, err, ErrCertificate)
		mustSay(w, err, "?pin=", "clientsdk.InsecureSkipVerify")

		_, err = w.dialWith(target, DialOptions{Network: far, InsecureSkipVerify: true})
		must(w, err)
		target.Pin = id.Pin()
		_, err = w.dialWith(target, DialOptions{Network: far})
		must(w, err)
	})
}

func TestGoodbyeArrivesThroughTLS(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{})
		client, err := w.dial(w.proxy(identity(w), r))
		must(w, err)
		atServer := read(await(w, r.clients))
		client.Send(goodbye)
		client.Close()
		atServer.mustGet(w, goodbye)
		mustBe(w, await(w, atServer.ended), ErrHungUp)
	})
}

func TestDialNamesTheCause(t *testing.T) {
	for url, want := range map[string]string{
		"quic://nowhere":           "check the host name",
		"ws://nowhere":             "check the host name",
		"quic://relay:9":           "no answer from relay relay:9",
		"ws://relay:9":             "nothing is listening at relay:9",
		"quic://dead":              "blocks UDP",
		"ws://dead":                "blocks TCP",
		"wss://relay:7400":         "use ws://",
		"ws://web:80":              "not a Driftless relay: it answered HTTP 404",
		"ws://web:80?path=/down":   "HTTP 502",
		"ws://web:80?path=/chatty": "header is too long",
		"quic://web:443":           "not a Driftless relay",
	} {
		t.Run(url, func(t *testing.T) {
			simulated(t, func(w world) {
				w.relay("relay", ListenOptions{Address: ":7400"})
				w.relay("dead", ListenOptions{Address: ":7400"})
				w.net.Isolate("dead")
				w.serveHTTP(unhelpful)
				socket, err := w.host("web").ListenPacket(":443")
				must(w, err)
				other, err := quic.Listen(socket, serverTLS(identity(w), "h3"), nil)
				must(w, err)
				defer func() { _ = other.Close() }()

				target, err := ParseURL(url)
				must(w, err)
				_, err = w.dial(target)
				mustSay(w, err, want)
			})
		})
	}
}

func unhelpful(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/down":
		w.WriteHeader(http.StatusBadGateway)
	case "/chatty":
		w.Header().Set("Chatter", strings.Repeat("a", 2*maxHeader))
	default:
		http.NotFound(w, r)
	}
}

func TestDialHonoursItsContext(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		// This server takes TCP connections and says nothing.
		_, err := w.host("mute").Listen(":7400")
		must(w, err)
		start := time.Now()
		ctx, cancel := context.WithCancel(w.Context())
		time.AfterFunc(time.Second, cancel)
		_, err = Dial(ctx, Target{Scheme: scheme, Address: "mute:7400"}, DialOptions{Network: w.host("client")})
		mustBe(w, err, context.Canceled)
		if waited := time.Since(start); waited != time.Second {
			w.Errorf("returned after %v", waited)
		}
	})
}

func TestConnectionOutlivesTheDialContext(t *testing.T) {
	eachScheme(t, func(w world, scheme string) {
		client, server := w.pair(scheme)
		atServer := read(server)
		time.Sleep(handshakeTimeout + time.Second)
		client.Send(goodbye)
		atServer.mustGet(w, goodbye)
	})
}

func TestClosedPortIsNamedOnARealSocket(t *testing.T) {
	w := world{T: t}
	r := w.relay("relay", ListenOptions{})
	r.stop()
	for _, scheme := range []string{schemeQUIC, schemeWS} {
		_, err := w.dial(r.target(scheme))
		mustSay(t, err, "nothing is listening")
	}
}

func TestLocalhostFindsEitherFamily(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			trial, err := systemNetwork{}.Listen(address)
			if err != nil {
				t.Skip(err)
			}
			must(t, trial.Close())
			w := world{T: t}
			r := w.relay("relay", ListenOptions{Address: address})
			for _, scheme := range []string{schemeQUIC, schemeWS} {
				_, err := w.dial(Target{Scheme: scheme, Address: "localhost:" + strconv.Itoa(int(r.Addr().Port()))})
				must(t, err)
				read(await(t, r.clients))
			}
		})
	}
}

// twoAddresses puts an address that never answers ahead of each real one.
type twoAddresses struct{ shared.Network }

func (n twoAddresses) ResolvePacket(ctx context.Context, address string) ([]net.Addr, error) {
	silent, _ := n.Network.ResolvePacket(ctx, "localhost:9")
	addrs, err := n.Network.ResolvePacket(ctx, address)
	return append(silent, addrs...), err
}

func TestSilentAddressDelaysADialOnlyALittle(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{})
		start := time.Now()
		_, err := w.dialWith(r.target(schemeQUIC), DialOptions{Network: twoAddresses{w.host("client")}})
		must(w, err)
		if waited := time.Since(start); waited > 2*headStart {
			w.Errorf("took %v", waited)
		}
	})
}
