//go:build !js

package transport

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/quic-go/quic-go"

	"github.com/driftless-go/driftless/shared"
)

// acceptQUIC does no more than accept, since quic-go refuses connections once 32 are waiting.
func (l *Listener) acceptQUIC() error {
	for {
		conn, err := l.quic.Accept(l.life)
		if err != nil {
			return err
		}
		l.work.Go(func() { l.admitQUIC(conn) })
	}
}

func (l *Listener) admitQUIC(conn *quic.Conn) {
	isPeer := conn.ConnectionState().TLS.NegotiatedProtocol == peerALPN
	ctx, cancel := context.WithTimeout(l.life, handshakeTimeout)
	defer cancel()
	opened, err := openWithin(ctx, conn, func(conn *quic.Conn) (*quic.Stream, error) {
		stream, err := acceptStream(ctx, conn)
		switch {
		case err != nil || !isPeer:
			return stream, err
		case l.key == nil || l.options.AcceptPeer == nil:
			return nil, errNoSecret
		default:
			return stream, l.key.answer(conn, stream)
		}
	})
	finishQUIC(conn)
	switch {
	case errors.Is(err, ErrSecret), errors.Is(err, shared.ErrProtocol):
		l.reject(conn.RemoteAddr().String(), err)
	case err != nil: // a dial that lost a race, or a path that has broken
	case isPeer:
		l.handshakes.rememberPeer(conn.RemoteAddr())
		l.hand(opened, l.options.AcceptPeer)
	default:
		l.hand(opened, l.options.Accept)
	}
}

func acceptStream(ctx context.Context, conn *quic.Conn) (*quic.Stream, error) {
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return nil, err
	}
	var first [1]byte
	if _, err := io.ReadFull(stream, first[:]); err != nil {
		return nil, err
	}
	if first[0] != opening || !conn.ConnectionState().SupportsDatagrams.Remote {
		return nil, fmt.Errorf("%w: the connection did not open as Driftless does", shared.ErrProtocol)
	}
	return stream, nil
}

// openWithin runs the opening exchange of a connection, and closes it if that fails or ctx ends.
func openWithin(ctx context.Context, conn *quic.Conn, exchange func(*quic.Conn) (*quic.Stream, error)) (*quicConn, error) {
	stop := context.AfterFunc(ctx, func() { _ = conn.CloseWithError(codeBadOpening, "") })
	stream, err := exchange(conn)
	if !stop() {
		err = fmt.Errorf("the handshake was not finished: %w", ctx.Err())
	}
	if err == nil {
		return newQUICConn(conn, stream, nil), nil
	}
	code := codeBadOpening
	if errors.Is(err, errWrongSecret) {
		code = codeWrongSecret
	} else if errors.Is(err, errNoSecret) {
		code = codeNoPeers
	}
	_ = conn.CloseWithError(code, "")
	return nil, err
}
