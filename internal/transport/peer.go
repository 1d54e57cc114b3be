//go:build !js

package transport

import (
	"context"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync/atomic"

	"github.com/quic-go/quic-go"
)

// Peers trust each other by the cluster secret, not by certificates. Each sends a MAC of a value
// that TLS exports for this session alone, so a proof is of no use on another connection, and its
// role is part of the label, so a proof cannot be echoed. The dialler goes first: a stranger who
// connects gets nothing to try guesses against.
const (
	diallerLabel  = "EXPORTER-driftless-peer-dialler"
	listenerLabel = "EXPORTER-driftless-peer-listener"
	proofSize     = sha256.Size

	// stretchRounds slows the guessing of a weak secret by an impostor that a relay has dialled.
	stretchRounds = 100_000
)

var (
	errWrongSecret = fmt.Errorf("%w: the cluster secrets differ: give every relay the same --cluster-secret", ErrSecret)
	errNoSecret    = fmt.Errorf("%w: this relay has no cluster secret: give every relay the same --cluster-secret", ErrSecret)
	errNoPeers     = fmt.Errorf("%w: that relay takes no peers: give every relay the same --cluster-secret", ErrSecret)
)

// clusterKey is a stretched cluster secret, or nil for none.
type clusterKey []byte

type stretched struct {
	secret string
	key    clusterKey
}

// lastStretched lets the relays of one process pay for the stretching once.
var lastStretched atomic.Pointer[stretched]

func stretch(secret string) (clusterKey, error) {
	if secret == "" {
		return nil, nil
	}
	if last := lastStretched.Load(); last != nil && last.secret == secret {
		return last.key, nil
	}
	key, err := pbkdf2.Key(sha256.New, secret, []byte("driftless cluster secret"), stretchRounds, sha256.Size)
	if err != nil {
		return nil, fmt.Errorf("cannot use the cluster secret: %w", err)
	}
	lastStretched.Store(&stretched{secret: secret, key: key})
	return key, nil
}

func (k clusterKey) proof(conn *quic.Conn, label string) ([]byte, error) {
	state := conn.ConnectionState().TLS
	session, err := state.ExportKeyingMaterial(label, nil, sha256.Size)
	if err != nil {
		return nil, err
	}
	mac := hmac.New(sha256.New, k)
	mac.Write(session)
	return mac.Sum(nil), nil
}

// check reads the other end's proof.
func (k clusterKey) check(conn *quic.Conn, stream *quic.Stream, label string) error {
	want, err := k.proof(conn, label)
	if err != nil {
		return err
	}
	got := make([]byte, proofSize)
	if _, err := io.ReadFull(stream, got); err != nil {
		return err
	}
	if !hmac.Equal(got, want) {
		return errWrongSecret
	}
	return nil
}

// answer is the listener's half of the exchange.
func (k clusterKey) answer(conn *quic.Conn, stream *quic.Stream) error {
	if err := k.check(conn, stream, diallerLabel); err != nil {
		return err
	}
	proof, err := k.proof(conn, listenerLabel)
	if err != nil {
		return err
	}
	return stream.TryWriteAll(proof)
}

// introduce is the dialler's half of the exchange.
func (k clusterKey) introduce(conn *quic.Conn) (*quic.Stream, error) {
	proof, err := k.proof(conn, diallerLabel)
	if err != nil {
		return nil, err
	}
	stream, err := openStream(conn, proof)
	if err == nil {
		err = k.check(conn, stream, listenerLabel)
	}
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok && closed.ErrorCode == codeWrongSecret {
		return nil, errWrongSecret
	} else if ok && closed.ErrorCode == codeNoPeers {
		return nil, errNoPeers
	}
	return stream, err
}

// DialPeer connects to another relay from the listener's own UDP socket, and returns once each has
// proved that it has the cluster secret. If either has not, the error wraps ErrSecret.
// The connection is closed, at the latest, when the listener stops.
func (l *Listener) DialPeer(ctx context.Context, address string) (Conn, error) {
	if !l.enter() {
		return nil, fmt.Errorf("dialling relay %s: %w", address, net.ErrClosed)
	}
	defer l.work.Done()
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	defer context.AfterFunc(l.life, cancel)()

	conn, err := l.dialPeer(ctx, address)
	if err != nil {
		return nil, explainDial(ctx, Target{Scheme: schemeQUIC, Address: address}, err)
	}
	l.handshakes.rememberPeer(conn.conn.RemoteAddr())
	l.track(conn)
	return conn, nil
}

func (l *Listener) dialPeer(ctx context.Context, address string) (*quicConn, error) {
	if l.key == nil {
		return nil, errNoSecret
	}
	addrs, err := l.network.ResolvePacket(ctx, address)
	if err != nil {
		return nil, err
	}
	if local := l.addr.Addr(); !local.IsUnspecified() {
		addrs = slices.DeleteFunc(addrs, func(a net.Addr) bool { return addrPort(a).Addr().Is4() != local.Is4() })
	}
	config := &tls.Config{
		MinVersion:         tls.VersionTLS13,
		NextProtos:         []string{peerALPN},
		InsecureSkipVerify: true, // The exchange of proofs takes its place.
	}
	return dialFirst(ctx, l.network, addrs, func(ctx context.Context, addr net.Addr) (*quicConn, error) {
		conn, err := l.endpoint.Dial(ctx, addr, config, quicConfig(false))
		if err != nil {
			return nil, err
		}
		return openWithin(ctx, conn, l.key.introduce)
	})
}

// GroupKey returns a key that every relay with this cluster secret has, and nobody else.
// With no secret it is random. Each purpose gives another key.
func (l *Listener) GroupKey(purpose string) []byte {
	if l.key == nil {
		return []byte(rand.Text())
	}
	mac := hmac.New(sha256.New, l.key)
	mac.Write([]byte("driftless group key: " + purpose))
	return mac.Sum(nil)
}
