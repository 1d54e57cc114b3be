package transport

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall/js"
)

const (
	// closeNormal is the only standard code with which a page may close a WebSocket.
	closeNormal = 1000
	// closeAbnormal is what a browser reports when the connection broke with no close frame.
	closeAbnormal = 1006
	// stateOpen is WebSocket.OPEN.
	stateOpen = 1

	// maxUnread is how many received bytes may wait for Receive before the connection ends: a page
	// cannot tell the browser to stop reading. It is well above what a relay queues for one client.
	maxUnread = 4 * MaxQueued
	// messageCost is counted for each waiting message, so that empty ones are bounded too.
	messageCost = 32
	// scratchSize is the longest message that is sent without making a new JavaScript array.
	scratchSize = 4096
)

var errUnread = errors.New("messages arrived faster than the game took them")

// browserConn is a browser's WebSocket. It is driven by events alone, since a hidden tab's timers
// are slowed. Nothing waits while holding mu, so a callback never waits for it.
type browserConn struct {
	socket     js.Value
	uint8Array js.Value // the constructor
	scratch    js.Value
	remote     string

	opened  chan struct{}
	arrived chan struct{} // tells Receive to look again
	done    chan struct{}

	mu        sync.Mutex
	listeners map[string]js.Func
	inbox     [][]byte
	unread    int
	cause     error // why it ended, which Receive returns once the inbox is empty
}

func newBrowserConn(socket js.Value, remote string) *browserConn {
	c := &browserConn{
		socket:     socket,
		uint8Array: js.Global().Get("Uint8Array"),
		remote:     remote,
		opened:     make(chan struct{}),
		arrived:    make(chan struct{}, 1),
		done:       make(chan struct{}),
		listeners:  map[string]js.Func{},
	}
	c.scratch = c.uint8Array.New(scratchSize)
	socket.Set("binaryType", "arraybuffer")
	c.listen("onopen", func(js.Value) { close(c.opened) })
	c.listen("onmessage", c.onMessage)
	c.listen("onclose", c.onClose)
	// Browsers follow an error with a close event, but other JavaScript hosts may not.
	c.listen("onerror", func(js.Value) { c.end(errors.New("connection lost")) })
	return c
}

// listen has handle called with mu held.
func (c *browserConn) listen(property string, handle func(event js.Value)) {
	c.listeners[property] = js.FuncOf(func(_ js.Value, args []js.Value) any {
		c.mu.Lock()
		defer c.mu.Unlock()
		handle(args[0])
		return nil
	})
	c.socket.Set(property, c.listeners[property])
}

func (c *browserConn) onMessage(event js.Value) {
	data := event.Get("data")
	if data.Type() != js.TypeObject {
		c.end(errText)
		return
	}
	switch size := data.Get("byteLength").Int(); {
	case size > MaxMessage:
		c.end(errReceivedTooLong)
	case c.unread+size+messageCost > maxUnread:
		overflows.Add(1)
		c.end(errUnread)
	default:
		msg := make([]byte, size)
		js.CopyBytesToGo(msg, c.uint8Array.New(data))
		c.inbox = append(c.inbox, msg)
		c.unread += size + messageCost
		select {
		case c.arrived <- struct{}{}:
		default:
		}
	}
}

func (c *browserConn) onClose(event js.Value) {
	if code := event.Get("code").Int(); code == closeAbnormal {
		c.end(fmt.Errorf("connection lost: WebSocket code %d", code))
		return
	}
	c.end(ErrHungUp)
}

// end lets go of the socket. The browser still sends what it has buffered, ahead of its close frame.
func (c *browserConn) end(cause error) {
	if c.cause != nil {
		return
	}
	c.cause = cause
	for property, listener := range c.listeners {
		c.socket.Set(property, js.Null())
		listener.Release()
	}
	c.socket.Call("close", closeNormal)
	close(c.done)
}

func (c *browserConn) Send(msg []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.cause != nil || c.socket.Get("readyState").Int() != stateOpen:
	case len(msg) > MaxMessage:
		c.end(errSentTooLong)
	case c.Queued()+len(msg) > MaxQueued:
		overflows.Add(1)
		c.end(ErrOverflow)
	default:
		array := c.scratch
		if len(msg) > scratchSize {
			array = c.uint8Array.New(len(msg))
		}
		js.CopyBytesToJS(array, msg)
		c.socket.Call("send", array.Call("subarray", 0, len(msg))) // send takes a copy
	}
}

func (c *browserConn) SendDatagram(msg []byte) { c.Send(msg) }

func (*browserConn) Datagrams() bool { return false }

func (c *browserConn) Queued() int { return c.socket.Get("bufferedAmount").Int() }

func (c *browserConn) Receive(handle func(msg []byte) error) error {
	for {
		msg, err := c.next()
		if err == nil {
			err = handle(msg)
		}
		if err != nil {
			return err
		}
	}
}

func (c *browserConn) next() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.inbox) == 0 {
		if c.cause != nil {
			return nil, c.cause
		}
		c.mu.Unlock()
		select {
		case <-c.arrived:
		case <-c.done:
		}
		c.mu.Lock()
	}
	msg := c.inbox[0]
	c.inbox[0], c.inbox = nil, c.inbox[1:]
	c.unread -= len(msg) + messageCost
	return msg, nil
}

func (c *browserConn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(net.ErrClosed)
	c.inbox, c.unread = nil, 0
}

// Abort has nothing to do, since Close leaves the rest to the browser.
func (c *browserConn) Abort() {}

func (c *browserConn) Done() <-chan struct{} { return c.done }

func (c *browserConn) RemoteAddr() string { return c.remote }
