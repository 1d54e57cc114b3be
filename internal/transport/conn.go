// Package transport carries messages over QUIC and WebSocket, natively and in a browser.
// It knows nothing of what the messages mean.
package transport

import "errors"

const (
	// MaxDatagram fits QUIC's smallest path, to which a connection falls back after NAT rebinding.
	MaxDatagram = 1150
	// MaxMessage is the largest reliable message. A longer one received ends the connection.
	MaxMessage = 1 << 20
	// MaxQueued is how many reliable bytes may wait for one connection.
	MaxQueued = 8 << 20
)

// ErrOverflow ends a connection whose other end let more than MaxQueued bytes pile up.
var ErrOverflow = errors.New("the other end stopped reading")

// Conn is one connection. Its methods are safe for concurrent use, and only Receive waits.
type Conn interface {
	// Send queues a copy of msg for reliable, ordered delivery. If the connection has ended the
	// message is dropped, and if the queue is full the connection ends: Receive reports both.
	Send(msg []byte)
	// SendDatagram queues a copy of msg, at most MaxDatagram bytes, which may be lost, repeated or
	// overtaken. A full queue drops its oldest. Without Datagrams it is Send.
	SendDatagram(msg []byte)
	// Datagrams reports whether the connection has real datagrams.
	Datagrams() bool
	// Queued returns how many reliable bytes have yet to be handed to the network.
	Queued() int
	// Receive calls handle with each message and datagram, one call at a time, until the
	// connection ends or handle fails, and returns the cause. msg is valid only during the call.
	// It is called once, and the caller then calls Close.
	Receive(handle func(msg []byte) error) error
	// Close ends the connection in the background, having given what Send queued a moment
	// to arrive. Receive returns at once.
	Close()
	// Abort, after Close, gives up on what has yet to arrive.
	Abort()
	// Done is closed when the connection has ended and its goroutines and sockets are gone.
	Done() <-chan struct{}
	// RemoteAddr returns the other end's address, for logs.
	RemoteAddr() string
}
