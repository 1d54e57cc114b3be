//go:build !js

package transport

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/driftless-go/driftless/shared"
)

// The first two bytes of a frame, from RFC 6455.
const (
	finalBinary   = 0x82
	twoByteLength = 126
)

// wsConn carries each message as one binary WebSocket message.
type wsConn struct {
	*duplex
	conn   *websocket.Conn
	remote string
	server bool
	sendMu sync.Mutex // gorilla takes one writer at a time
}

func newWSConn(conn *websocket.Conn, socket *wsSocket, remote string, server bool) *wsConn {
	conn.SetReadLimit(MaxMessage)
	return &wsConn{duplex: socket.duplex, conn: conn, remote: remote, server: server}
}

func (c *wsConn) Send(msg []byte) {
	if len(msg) > MaxMessage {
		c.end(errSentTooLong, linger)
		return
	}
	// A server's frames have no mask, so the usual small ones can go straight to the outbox.
	if header := [4]byte{finalBinary, twoByteLength, byte(len(msg) >> 8), byte(len(msg))}; c.server && len(msg) <= math.MaxUint16 {
		size := len(header)
		if len(msg) < twoByteLength {
			header[1], size = byte(len(msg)), 2
		}
		c.write(header[:size], msg)
		return
	}
	c.sendMu.Lock()
	defer c.sendMu.Unlock()
	c.out.cork(true)
	_ = c.conn.WriteMessage(websocket.BinaryMessage, msg) // It fails only after a close frame.
	c.out.cork(false)
}

func (c *wsConn) SendDatagram(msg []byte) { c.Send(msg) }

func (*wsConn) Datagrams() bool { return false }

func (c *wsConn) RemoteAddr() string { return c.remote }

func (c *wsConn) Close() {
	c.stopReading(net.ErrClosed) // before the other end's reply can be taken for its own hanging up
	c.sendMu.Lock()
	defer c.sendMu.Unlock()
	frame := websocket.FormatCloseMessage(websocket.CloseNormalClosure, "")
	_ = c.conn.WriteControl(websocket.CloseMessage, frame, time.Time{})
	c.close()
}

func (c *wsConn) Receive(handle func(msg []byte) error) error {
	for c.stopped() == nil {
		kind, r, err := c.conn.NextReader()
		switch {
		case err != nil:
			c.stopReading(explainWebSocketEnd(err))
		case kind != websocket.BinaryMessage:
			c.stopReading(errText)
		default:
			c.deliver(r, handle)
		}
	}
	return c.stopped()
}

func (c *wsConn) deliver(message io.Reader, handle func([]byte) error) {
	buf, err := borrowMessage(message)
	defer returnMessage(buf)
	if err != nil {
		c.stopReading(explainWebSocketEnd(err))
	} else if err := handle(buf.Bytes()); err != nil {
		c.stopReading(err)
	}
}

func explainWebSocketEnd(err error) error {
	closed, isClose := errors.AsType[*websocket.CloseError](err)
	_, isNetwork := errors.AsType[net.Error](err)
	switch {
	case errors.Is(err, websocket.ErrReadLimit):
		return errReceivedTooLong
	case isClose && closed.Code != websocket.CloseAbnormalClosure:
		return ErrHungUp
	case isClose, isNetwork, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("connection lost: %w", err)
	default:
		return fmt.Errorf("%w: %w", shared.ErrProtocol, err)
	}
}
