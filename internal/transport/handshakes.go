//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

// DefaultMaxHandshakes lets several full rooms fail over to one relay in the same instant.
const DefaultMaxHandshakes = 4096

const (
	// spareHandshakes is how many connections of each protocol are kept past the limit: over TCP to
	// be told why they are refused, and over QUIC until their first message shows if they are peers.
	spareHandshakes = 64
	// maxKnownPeers is well above any fleet's neighbours. One more makes the listener forget any one.
	maxKnownPeers = 1024
	// busyAlert is TLS's access_denied, which a relay sends for no other reason.
	busyAlert tls.AlertError = 49
)

var errBusy = fmt.Errorf("%w: too many unfinished handshakes: try again, or raise the relay's --max-handshakes", shared.ErrLimit)

// slots counts places that are taken, up to a limit.
type slots struct {
	limit int64
	taken atomic.Int64
}

// take returns a function that gives the place back and may be called again, or nil if none is free.
func (s *slots) take() (release func()) {
	for {
		taken := s.taken.Load()
		if taken >= s.limit {
			return nil
		}
		if s.taken.CompareAndSwap(taken, taken+1) {
			return sync.OnceFunc(func() { s.taken.Add(-1) })
		}
	}
}

// handshakes bounds the connections that have begun and are not yet handed over.
type handshakes struct {
	open    slots // TCP and QUIC together
	spare   slots // QUIC only; TCP's are in tcpArrivals
	refused atomic.Uint64

	mu    sync.Mutex
	peers map[netip.AddrPort]struct{} // where a relay has proved itself from
}

func newHandshakes(limit int) (*handshakes, error) {
	if limit < 0 {
		return nil, fmt.Errorf("%w: the limit on unfinished handshakes is %d: make it positive", shared.ErrInvalid, limit)
	}
	if limit == 0 {
		limit = DefaultMaxHandshakes
	}
	return &handshakes{
		open:  slots{limit: int64(limit)},
		spare: slots{limit: spareHandshakes},
		peers: map[netip.AddrPort]struct{}{},
	}, nil
}

// Refused returns how many connections MaxHandshakes has turned away.
func (l *Listener) Refused() uint64 { return l.handshakes.refused.Load() }

// underPressure has QUIC check addresses with a Retry, so forged ones get half the places at most.
func (h *handshakes) underPressure(net.Addr) bool { return 2*h.open.taken.Load() >= h.open.limit }

// rememberPeer exempts an address from the limit. A relay dials from the port that it listens on.
func (h *handshakes) rememberPeer(addr net.Addr) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for known := range h.peers {
		if len(h.peers) < maxKnownPeers {
			break
		}
		delete(h.peers, known)
	}
	h.peers[addrPort(addr)] = struct{}{}
}

func (h *handshakes) isKnownPeer(addr net.Addr) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	_, known := h.peers[addrPort(addr)]
	return known
}

// quicPlace is a QUIC handshake's place, kept in the connection's context.
type quicPlace struct {
	release   func()
	peersOnly bool
}

type quicPlaceKey struct{}

// beginQUIC is called for a connection's first packet, which does not yet tell a peer from a client.
func (h *handshakes) beginQUIC(ctx context.Context, from *quic.ClientInfo) (context.Context, error) {
	place := quicPlace{release: h.open.take()}
	if place.release == nil && from.AddrVerified {
		place.peersOnly = true
		if place.release = h.spare.take(); place.release == nil && h.isKnownPeer(from.RemoteAddr) {
			place.release = func() {}
		}
	}
	if place.release == nil {
		h.refused.Add(1)
		return nil, errBusy
	}
	context.AfterFunc(ctx, place.release)
	return context.WithValue(ctx, quicPlaceKey{}, place), nil
}

// screenQUIC turns away a client that is past the limit, before any key is computed for it.
func (h *handshakes) screenQUIC(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	if place, _ := hello.Context().Value(quicPlaceKey{}).(quicPlace); place.peersOnly && !isPeerHello(hello) {
		h.refused.Add(1)
		return nil, busyAlert
	}
	return nil, nil
}

// finishQUIC frees the place of a connection that stays open.
func finishQUIC(conn *quic.Conn) {
	if place, ok := conn.Context().Value(quicPlaceKey{}).(quicPlace); ok {
		place.release()
	}
}

// isPeerHello agrees with the protocol that TLS will settle on, where the client's is preferred.
func isPeerHello(hello *tls.ClientHelloInfo) bool {
	return slices.Contains(hello.SupportedProtos, peerALPN) && !slices.Contains(hello.SupportedProtos, clientALPN)
}
