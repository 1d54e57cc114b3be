//go:build !js

package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

// TLS alerts as QUIC error codes.
const (
	noApplicationProtocol quic.TransportErrorCode = 0x100 + 120
	tooManyHandshakes                             = 0x100 + quic.TransportErrorCode(busyAlert)
)

var errNotRelay = errors.New("not a Driftless relay")

// Dial connects to a relay. ctx bounds the dial only, which gives up after ten seconds in any case.
//
// The relay's certificate must match the target's pin if it has one. If not, it must be signed by
// one of o.RootCAs, or with none of those by an authority that the system trusts, unless the relay
// is on loopback. An error that wraps shared.ErrLimit means that the relay is busy just now.
func Dial(ctx context.Context, t Target, o DialOptions) (Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	var dial func(context.Context, shared.Network, Target, trust) (Conn, error)
	switch t.Scheme {
	case schemeQUIC:
		dial = dialQUIC
	case schemeWS, schemeWSS:
		dial = dialWebSocket
	default:
		return nil, invalidURL("has the scheme %q: use quic://, ws:// or wss://", t.Scheme)
	}
	check, err := newTrust(o)
	if err != nil {
		return nil, err
	}
	conn, err := dial(ctx, orSystem(o.Network), t, check)
	if err != nil {
		return nil, explainDial(ctx, t, err)
	}
	return conn, nil
}

// explainDial puts a failed dial in terms of what to do about it.
func explainDial(ctx context.Context, t Target, err error) error {
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("relay %s: %w (%w): use the URL that the relay printed, with its ?pin= or the name on its certificate, or pass clientsdk.InsecureSkipVerify",
			t.Address, ErrCertificate, bad.Err)
	}
	if errors.Is(err, errWrongPin) {
		return fmt.Errorf("relay %s: %w", t.Address, errWrongPin)
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok && ctx.Err() == nil {
		return fmt.Errorf("cannot find relay %s: check the host name (%w)", t.Address, lookup)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return fmt.Errorf("%w: relay %s does not speak TLS: use ws:// in place of wss://", shared.ErrInvalid, t.Address)
	}
	if failed, ok := errors.AsType[*quic.TransportError](err); ok {
		switch failed.ErrorCode {
		case noApplicationProtocol:
			err = fmt.Errorf("%w: it speaks another protocol over QUIC", errNotRelay)
		case tooManyHandshakes:
			err = errBusy
		case quic.ConnectionRefused: // It carries no reason.
			err = fmt.Errorf("it is stopping, or else: %w", errBusy)
		}
	}
	switch {
	case errors.Is(err, ErrSecret):
		return fmt.Errorf("relay %s: %w", t.Address, err)
	case isRefused(err):
		return fmt.Errorf("nothing is listening at %s: start the relay, or check the port (%w)", t.Address, errRefused)
	case ctx.Err() != nil:
		return unanswered(t, ctx.Err())
	case isTimeout(err):
		return unanswered(t, err)
	case errors.Is(err, errNotRelay):
		return fmt.Errorf("the server at %s is %w; check the scheme, the port and any ?path=", t.Address, err)
	default:
		return fmt.Errorf("cannot connect to relay %s: %w", t.Address, err)
	}
}

func isTimeout(err error) bool {
	failed, ok := errors.AsType[net.Error](err)
	return ok && failed.Timeout()
}
