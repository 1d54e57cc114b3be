package transport

import (
	"context"
	"errors"
	"net"
	"slices"
	"syscall/js"
	"testing"

	"github.com/driftless-go/driftless/shared"
)

// These tests run under Node: GOOS=js GOARCH=wasm go test, with GOROOT/lib/wasm on the PATH.

// scriptedSocket is a WebSocket whose events the test fires, in orders that a real one gives rarely.
const scriptedSocket = `return class {
	constructor(url) {
		if (url.includes("insecure")) throw new Error("SecurityError");
		Object.assign(this, {readyState: 1, bufferedAmount: 0, sent: [], codes: []});
		globalThis.lastSocket = this;
		queueMicrotask(() => url.includes("dead") ? this.end(1006) : this.onopen?.({}));
	}
	send(data) { this.sent.push(new TextDecoder().decode(data)); }
	close(code) { this.codes.push(code); }
	say(text) { this.onmessage?.({data: new TextEncoder().encode(text).buffer}); }
	flood(size) { this.onmessage?.({data: new ArrayBuffer(size)}); }
	end(code) { this.onclose?.({code}); }
}`

func dialScripted(ctx context.Context, scheme, address string) (Conn, error) {
	js.Global().Set("WebSocket", js.Global().Get("Function").New(scriptedSocket).Invoke())
	return Dial(ctx, Target{Scheme: scheme, Address: address}, DialOptions{})
}

func openScripted(t *testing.T) (Conn, js.Value) {
	t.Helper()
	c, err := dialScripted(t.Context(), schemeWS, "relay:7400")
	if err != nil {
		t.Fatal(err)
	}
	return c, js.Global().Get("lastSocket")
}

func receiveAll(c Conn) (got []string, err error) {
	err = c.Receive(func(msg []byte) error {
		got = append(got, string(msg[:min(len(msg), 16)]))
		return nil
	})
	return got, err
}

func TestMessagesBeforeTheCloseEventAreDelivered(t *testing.T) {
	c, socket := openScripted(t)
	socket.Call("say", "hello")
	socket.Call("say", "goodbye")
	socket.Call("end", closeNormal)
	if got, err := receiveAll(c); !slices.Equal(got, []string{"hello", "goodbye"}) || !errors.Is(err, ErrHungUp) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBrowserCloseNeedsNoEvent(t *testing.T) {
	c, socket := openScripted(t)
	socket.Call("say", "unread")
	c.Send([]byte("goodbye"))
	c.Close()
	c.Close()
	c.Send([]byte("too late"))
	<-c.Done()
	if got, err := receiveAll(c); len(got) > 0 || !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %q, %v", got, err)
	}
	sent, codes := socket.Get("sent").Call("join").String(), socket.Get("codes").Call("join").String()
	if sent != "goodbye" || codes != "1000" {
		t.Errorf("sent %q and closed with %q", sent, codes)
	}
}

func TestBrowserQueuesAreBounded(t *testing.T) {
	c, socket := openScripted(t)
	socket.Set("bufferedAmount", MaxQueued)
	c.Send([]byte("x"))
	if _, err := receiveAll(c); !errors.Is(err, ErrOverflow) || c.Queued() != MaxQueued {
		t.Errorf("got %v with %d queued", err, c.Queued())
	}

	c, socket = openScripted(t)
	for range maxUnread / MaxMessage {
		socket.Call("flood", MaxMessage)
	}
	if _, err := receiveAll(c); !errors.Is(err, errUnread) {
		t.Errorf("got %v", err)
	}
}

func TestBrowserDialFailures(t *testing.T) {
	if _, err := dialScripted(t.Context(), schemeQUIC, "relay:7400"); !errors.Is(err, shared.ErrInvalid) {
		t.Errorf("QUIC gave %v", err)
	}
	if _, err := dialScripted(t.Context(), schemeWS, "insecure:7400"); !errors.Is(err, shared.ErrInvalid) {
		t.Errorf("an exception gave %v", err)
	}
	if _, err := dialScripted(t.Context(), schemeWS, "dead:7400"); err == nil {
		t.Error("reached a dead relay")
	}
}
