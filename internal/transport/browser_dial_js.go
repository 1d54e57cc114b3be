package transport

import (
	"context"
	"fmt"
	"syscall/js"

	"github.com/driftless-go/driftless/shared"
)

// Dial connects to a relay with the browser's WebSocket. ctx bounds the dial only, which gives up
// after ten seconds in any case. It waits, so it must not be called from a JavaScript callback.
func Dial(ctx context.Context, t Target, o DialOptions) (Conn, error) {
	if t.Scheme != schemeWS && t.Scheme != schemeWSS {
		return nil, invalidURL("starts with %s://, which a browser cannot use: use ws:// or wss://", t.Scheme)
	}
	if o.Network != nil {
		return nil, fmt.Errorf("%w: a browser can use no network but its own: leave that option out", shared.ErrInvalid)
	}
	socket, err := newWebSocket(t)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	c := newBrowserConn(socket, t.Address)
	select {
	case <-c.opened:
	case <-c.done:
	case <-ctx.Done():
		c.Close()
		return nil, unanswered(t, ctx.Err())
	}
	select {
	case <-c.opened: // If it has closed again, Receive has what came in between.
		return c, nil
	default:
		return nil, fmt.Errorf("cannot connect to relay %s: check that it is running, and the scheme and port; the browser's console has the cause",
			t.Address)
	}
}

// newWebSocket turns the constructor's exceptions into errors.
func newWebSocket(t Target) (socket js.Value, err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("%w: the browser will not open %s: from an https page, use wss:// (%v)",
				shared.ErrInvalid, t.webSocketURL(), thrown)
		}
	}()
	return js.Global().Get("WebSocket").New(t.webSocketURL()), nil
}
