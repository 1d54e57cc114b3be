//go:build !js

package transport

import (
	"encoding/binary"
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

// A frame's header, from RFC 6455.
const (
	finalBinary     = 0x82
	finalClose      = 0x88
	twoByteLength   = 126
	eightByteLength = 127
	maxFrameHeader  = 10 // without a mask
)

// wsConn carries each message as one binary WebSocket message.
type wsConn struct {
	*duplex
	conn   *websocket.Conn
	remote string
	server bool
	sendMu sync.Mutex // gorilla takes one writer at a time; a server's Send does not use it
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
	// A server's frames have no mask, so each can go to the outbox whole. Gorilla would write a large one
	// in two parts, and another could land between them. Its own pongs and close frames are one write each.
	if c.server {
		var header [maxFrameHeader]byte
		c.write(appendFrameHeader(header[:0], len(msg)), msg)
		return
	}
	c.sendMu.Lock()
	defer c.sendMu.Unlock()
	c.out.cork(true)
	_ = c.conn.WriteMessage(websocket.BinaryMessage, msg) // It fails only after a close frame.
	c.out.cork(false)
}

// appendFrameHeader adds what goes before a whole binary message that has no mask.
func appendFrameHeader(to []byte, size int) []byte {
	switch {
	case size < twoByteLength:
		return append(to, finalBinary, byte(size))
	case size <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(to, finalBinary, twoByteLength), uint16(size))
	default:
		return binary.BigEndian.AppendUint64(append(to, finalBinary, eightByteLength), uint64(size))
	}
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
