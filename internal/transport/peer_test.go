//go:build !js

package transport

import (
	"crypto/tls"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/quic-go/quic-go"
)

const secret = "correct horse"

func TestPeersWithOneSecretConnect(t *testing.T) {
	story := func(w world) {
		a, b := w.relay("a", ListenOptions{ClusterSecret: secret}), w.relay("b", ListenOptions{ClusterSecret: secret})
		toB, err := a.DialPeer(w.Context(), b.Addr().String())
		must(w, err)
		toA := await(w, b.peers)
		if toA.RemoteAddr() != a.Addr().String() {
			w.Errorf("dialled from %s, not from the listener's %s", toA.RemoteAddr(), a.Addr())
		}
		atA, atB := read(toB), read(toA)
		toA.Send(goodbye)
		toB.Send(goodbye)
		atA.mustGet(w, goodbye)
		atB.mustGet(w, goodbye)

		a.stop()
		mustBe(w, await(w, atB.ended), ErrHungUp)
		_, err = a.DialPeer(w.Context(), b.Addr().String())
		mustBe(w, err, net.ErrClosed)
	}
	simulated(t, story)
	story(world{T: t})
}

func TestPeersWithoutOneSecretAreRefused(t *testing.T) {
	for _, c := range []struct{ dialler, listener, diallerHears, listenerHears string }{
		{secret, "battery staple", "secrets differ", "secrets differ"},
		{secret, "", "takes no peers", "has no cluster secret"},
		{"", secret, "has no cluster secret", ""},
	} {
		simulated(t, func(w world) {
			a, b := w.relay("a", ListenOptions{ClusterSecret: c.dialler}), w.relay("b", ListenOptions{ClusterSecret: c.listener})
			_, err := a.DialPeer(w.Context(), b.Addr().String())
			mustBe(w, err, ErrSecret)
			mustSay(w, err, c.diallerHears, "--cluster-secret")
			said := err.Error()
			if c.listenerHears != "" {
				err = await(w, b.rejected)
				mustBe(w, err, ErrSecret)
				mustSay(w, err, c.listenerHears)
				said += err.Error()
			}
			if strings.Contains(said, "horse") || strings.Contains(said, "staple") || len(b.peers)+len(b.clients) > 0 {
				w.Errorf("a secret leaked, or a stranger got in: %s", said)
			}
		})
	}
}

// stranger finishes the TLS handshake with a relay, and no more.
func (w world) stranger(r *testRelay, protocol string) *quic.Conn {
	socket, err := w.host("stranger").ListenPacket(":0")
	must(w, err)
	addr := net.UDPAddrFromAddrPort(r.Addr())
	config := clientTLS(r.target(schemeQUIC), addr, trust{all: true})
	config.NextProtos, config.MinVersion = []string{protocol}, tls.VersionTLS13
	conn, err := quic.Dial(w.Context(), socket, addr, config, quicConfig(false))
	must(w, err)
	return conn
}

func TestProofIsGoodForOneSessionOnly(t *testing.T) {
	simulated(t, func(w world) {
		r := w.relay("relay", ListenOptions{ClusterSecret: secret})
		proof, err := r.key.proof(w.stranger(r, peerALPN), diallerLabel)
		must(w, err)
		stream, err := openStream(w.stranger(r, peerALPN), proof)
		must(w, err)
		if answer, err := io.ReadAll(stream); len(answer) > 0 || err == nil {
			w.Errorf("the relay answered %x, %v", answer, err)
		}
		mustBe(w, await(w, r.rejected), ErrSecret)
	})
}

func TestListenerThatEchoesTheProofIsRefused(t *testing.T) {
	simulated(t, func(w world) {
		socket, err := w.host("echo").ListenPacket(":7400")
		must(w, err)
		echo, err := quic.Listen(socket, serverTLS(identity(w), peerALPN), quicConfig(true))
		must(w, err)
		go func() {
			if conn, err := echo.Accept(w.Context()); err == nil {
				if stream, err := acceptStream(w.Context(), conn); err == nil {
					_, _ = io.Copy(stream, stream)
				}
			}
		}()
		_, err = w.relay("relay", ListenOptions{ClusterSecret: secret}).DialPeer(w.Context(), "echo:7400")
		mustBe(w, err, ErrSecret)
	})
}
