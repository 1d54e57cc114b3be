//go:build !js

package transport

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// linger is how long a closed connection tries to deliver what was sent before.
const linger = 900 * time.Millisecond

// longAgo is a deadline that has always passed.
var longAgo = time.Unix(1, 0)

// byteStream is a TCP connection, a TLS connection or a QUIC stream.
type byteStream interface {
	io.ReadWriter
	SetReadDeadline(time.Time) error
}

// teardown is how one kind of stream is shut down.
type teardown struct {
	// closeWrite tells the other end that no more bytes will come.
	closeWrite func()
	// abort makes every read and write fail. It may be called twice, and at the same time.
	abort func()
	// release frees whatever is left, after abort. It may be nil.
	release func()
}

// duplex is what QUIC and WebSocket connections have in common: a byte stream whose writers never
// wait, whose reader can be stopped, and which closes without losing its last bytes.
type duplex struct {
	stream   byteStream
	teardown teardown
	out      *outbox
	done     chan struct{}

	readMu sync.Mutex            // held during a read, so that the closer can take reading over
	cause  atomic.Pointer[error] // why reading was stopped

	mu     sync.Mutex
	ended  bool
	onDone func()
}

func newDuplex(stream byteStream, tryWrite func([]byte) int, t teardown) *duplex {
	return &duplex{stream: stream, teardown: t, out: newOutbox(stream, tryWrite), done: make(chan struct{})}
}

func (d *duplex) Queued() int { return d.out.queued() }

func (d *duplex) Done() <-chan struct{} { return d.done }

// whenDone has f called as the connection finishes. It comes before any Send or Close.
func (d *duplex) whenDone(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.onDone = f
}

func (d *duplex) write(header, body []byte) {
	if !d.out.put(header, body) {
		overflows.Add(1)
		d.end(ErrOverflow, 0)
	}
}

func (d *duplex) Read(buf []byte) (int, error) {
	d.readMu.Lock()
	defer d.readMu.Unlock()
	if err := d.stopped(); err != nil {
		return 0, err
	}
	return d.stream.Read(buf)
}

// stopped returns the cause first given to stopReading, or nil.
func (d *duplex) stopped() error {
	if cause := d.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

// stopReading makes Read fail from now on. Sending goes on, so that a goodbye can follow.
func (d *duplex) stopReading(cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.cause.CompareAndSwap(nil, &cause) {
		_ = d.stream.SetReadDeadline(longAgo)
	}
}

func (d *duplex) close() { d.end(net.ErrClosed, linger) }

func (d *duplex) Abort() { d.teardown.abort() }

// end shuts the connection down in the background, taking no longer than grace.
func (d *duplex) end(cause error, grace time.Duration) {
	d.stopReading(cause)
	d.out.seal()
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.ended {
		d.ended = true
		go d.finish(grace, d.onDone)
	}
}

// finish sends what is queued, then waits for the other end to close in turn: the only sign that
// all was read. Closing sooner loses data, in QUIC always and in TCP if any input is unread.
func (d *duplex) finish(grace time.Duration, onDone func()) {
	timer := time.AfterFunc(grace, d.teardown.abort)
	d.out.wait()
	if grace > 0 {
		d.teardown.closeWrite()
		d.discardInput()
	}
	timer.Stop()
	d.teardown.abort()
	if d.teardown.release != nil {
		d.teardown.release()
	}
	close(d.done)
	if onDone != nil {
		onDone()
	}
}

func (d *duplex) discardInput() {
	d.readMu.Lock()
	_ = d.stream.SetReadDeadline(time.Time{})
	d.readMu.Unlock()
	_, _ = io.Copy(io.Discard, struct{ io.Reader }{d.stream})
}
