//go:build !js

package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/quic-go/quic-go"
)

const (
	// The application protocols carry no version: the first message settles that, and can explain
	// a mismatch better than a TLS alert does.
	clientALPN = "driftless"
	peerALPN   = "driftless-peer"

	// opening is the first byte of the stream. QUIC tells the listener of a stream only when
	// something is sent on it.
	opening = 'D'

	// idleTimeout is a backstop: the layer above has heartbeats, and gives up much sooner.
	idleTimeout = 15 * time.Second
)

// Codes with which a QUIC connection is closed.
const (
	codeDone quic.ApplicationErrorCode = iota
	codeBadOpening
	codeWrongSecret
	codeNoPeers
)

func quicConfig(listening bool) *quic.Config {
	c := &quic.Config{
		EnableDatagrams:       true,
		HandshakeIdleTimeout:  handshakeTimeout / 2,
		MaxIdleTimeout:        idleTimeout,
		MaxIncomingStreams:    -1,
		MaxIncomingUniStreams: -1,
	}
	if listening {
		c.MaxIncomingStreams = 1
	}
	return c
}

// quicConn is one stream of length-prefixed messages, and the connection's datagrams.
type quicConn struct {
	*duplex
	conn      *quic.Conn
	datagrams *datagramQueue
}

// newQUICConn takes over conn. release, unless nil, frees the socket when conn has ended.
func newQUICConn(conn *quic.Conn, opened *quic.Stream, release func()) *quicConn {
	stream := newQUICStream(opened)
	c := &quicConn{conn: conn, datagrams: newDatagramQueue(conn.SendDatagram, stream.carryAck)}
	c.duplex = newDuplex(stream, nil, teardown{
		closeWrite: stream.closeWrite,
		abort:      func() { _ = conn.CloseWithError(codeDone, "") },
		release: func() {
			c.datagrams.close()
			if release != nil {
				release()
			}
		},
	})
	return c
}

func (c *quicConn) Send(msg []byte) {
	if len(msg) > MaxMessage {
		c.end(errSentTooLong, linger)
		return
	}
	var prefix [maxPrefix]byte
	c.write(appendPrefix(prefix[:0], msg), msg)
}

// SendDatagram puts a message that is too long on the stream, which is better than losing it.
func (c *quicConn) SendDatagram(msg []byte) {
	if len(msg) > MaxDatagram {
		c.Send(msg)
		return
	}
	c.datagrams.put(msg)
}

func (*quicConn) Datagrams() bool { return true }

func (c *quicConn) RemoteAddr() string { return c.conn.RemoteAddr().String() }

func (c *quicConn) Close() { c.close() }

// Receive handles datagrams on the caller's goroutine and the stream on another, since passing
// either across would cost a wake-up for each message.
func (c *quicConn) Receive(handle func(msg []byte) error) error {
	// A channel, because time in a synctest bubble stands still while a goroutine waits for a mutex.
	turn := make(chan struct{}, 1)
	deliver := func(msg []byte) error {
		turn <- struct{}{}
		defer func() { <-turn }()
		if err := c.stopped(); err != nil {
			return err
		}
		err := handle(msg)
		if err != nil {
			c.stopReading(err)
		}
		return err
	}

	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		c.stopReading(explainQUICEnd(readFrames(c.duplex, deliver)))
	}()
	for {
		msg, err := c.conn.ReceiveDatagram(ctx)
		if err != nil || len(msg) > 0 && deliver(msg) != nil {
			break
		}
	}
	<-ctx.Done()
	return c.stopped()
}

func explainQUICEnd(err error) error {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); errors.Is(err, io.EOF) || (ok && closed.Remote) {
		return ErrHungUp
	}
	if _, ok := errors.AsType[*quic.StatelessResetError](err); ok {
		return errors.New("the other end has restarted, or has forgotten the connection")
	}
	if _, ok := errors.AsType[*quic.IdleTimeoutError](err); ok {
		return fmt.Errorf("nothing heard from the other end for %v", idleTimeout)
	}
	if errors.Is(err, net.ErrClosed) {
		// quic-go's errors all match net.ErrClosed, which is kept for a Close at this end.
		return errors.New("connection lost: " + err.Error())
	}
	return fmt.Errorf("connection lost: %w", err)
}
