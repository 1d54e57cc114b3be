//go:build !js

package transport

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

// stall opens TCP connections that send the given bytes and then nothing.
func (w world) stall(r *testRelay, count int, start string) (conns []net.Conn) {
	w.Helper()
	for range count {
		conn, err := w.host("stranger").Dial(w.Context(), r.Addr().String())
		must(w, err)
		w.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, start)
		must(w, err)
		conns = append(conns, conn)
	}
	time.Sleep(100 * time.Millisecond)
	return conns
}

func TestUnfinishedHandshakesAreLimited(t *testing.T) {
	const limit = 3
	for name, fill := range map[string]func(world, *testRelay){
		"TCP":  func(w world, r *testRelay) { w.stall(r, limit, "") },
		"TLS":  func(w world, r *testRelay) { w.stall(r, limit, "\x16\x03\x01") },
		"HTTP": func(w world, r *testRelay) { w.stall(r, limit, "GET / HTTP/1.1\r\n") },
		"QUIC": func(w world, r *testRelay) {
			for range limit {
				w.stranger(r, clientALPN)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulated(t, func(w world) {
				o := issue(w, time.Hour).save(w, w.TempDir())
				o.MaxHandshakes, o.ClusterSecret = limit, "ours"
				r := w.relay("relay", o)
				dial := func(scheme string) (Conn, error) {
					return w.dialWith(r.target(scheme), DialOptions{Network: w.host("client"), InsecureSkipVerify: true})
				}
				var established, atServer []Conn
				for _, scheme := range []string{schemeQUIC, schemeWSS, schemeQUIC, schemeWSS} {
					client, err := dial(scheme)
					must(w, err)
					established, atServer = append(established, client), append(atServer, await(w, r.clients))
				}

				fill(w, r)
				for _, scheme := range []string{schemeQUIC, schemeWSS} {
					_, err := dial(scheme)
					mustBe(w, err, shared.ErrLimit)
					mustSay(w, err, "unfinished handshakes")
				}
				_, err := w.relay("other", ListenOptions{ClusterSecret: "ours"}).DialPeer(w.Context(), r.Addr().String())
				must(w, err)
				for i, client := range established {
					client.Send(goodbye)
					read(atServer[i]).mustGet(w, goodbye)
				}
				if r.Refused() != 2 {
					w.Errorf("counted %d refusals", r.Refused())
				}

				time.Sleep(handshakeTimeout + time.Second)
				if open, spare := r.handshakes.open.taken.Load(), r.handshakes.spare.taken.Load(); open != 0 || spare != 0 {
					w.Errorf("%d places and %d spare ones are still taken", open, spare)
				}
				_, err = dial(schemeWSS)
				must(w, err)
			})
		})
	}
}

func TestSilentConnectionsCannotHideTheRefusal(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{MaxHandshakes: 1})
		w.net.SetDefault(netsim.Conditions{})
		silent := w.stall(r, 1+2*spareHandshakes, "")
		start := time.Now()
		if answer := w.request(r, "Accept: */*"); !strings.Contains(answer, " 503 ") || !strings.Contains(answer, "--max-handshakes") {
			w.Errorf("got %q", answer)
		}
		for i, conn := range silent[1:] {
			_, _ = conn.Read(make([]byte, 1))
			if held := time.Since(start); held > refusalTimeout || (i < spareHandshakes && held > 0) {
				w.Fatalf("connection %d was held for %v", i, held)
			}
		}
	})
}

func TestPressureCostsARetry(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{MaxHandshakes: 4})
		timeToConnect := func() time.Duration {
			start := time.Now()
			w.connect(r, schemeQUIC)
			return time.Since(start)
		}
		calm := timeToConnect()
		w.stall(r, 2, "")
		if pressed := timeToConnect(); pressed-calm < 30*time.Millisecond {
			w.Errorf("took %v when calm and %v under pressure: want a round trip more", calm, pressed)
		}
	})
}

func TestKnownPeersNeedNoPlace(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{MaxHandshakes: 1, ClusterSecret: "ours"})
		known := w.relay("known", ListenOptions{ClusterSecret: "ours"})
		_, err := r.DialPeer(w.Context(), known.Addr().String())
		must(w, err)
		w.stall(r, 1, "")
		r.handshakes.spare.taken.Store(spareHandshakes - 1)
		w.stranger(r, peerALPN)

		_, err = w.dial(r.target(schemeQUIC))
		mustBe(w, err, shared.ErrLimit)
		_, err = known.DialPeer(w.Context(), r.Addr().String())
		must(w, err)
	})
}
