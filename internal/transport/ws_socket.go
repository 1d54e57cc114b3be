//go:build !js

package transport

import (
	"errors"
	"net"
	"time"
)

// maxHeader bounds the HTTP header of an upgrade, in each direction. It leaves room for cookies.
const maxHeader = 16 << 10

// wsSocket is the connection as gorilla sees it: one on which a write never waits.
type wsSocket struct {
	net.Conn
	duplex *duplex
	// headerLeft, unless negative, is how much more may be read of an answer to the upgrade.
	headerLeft int
}

// newWSSocket takes over stream, which is either tcp itself or TLS on top of it.
func newWSSocket(stream, tcp net.Conn) *wsSocket {
	direct, tryWrite := directly(stream)
	return &wsSocket{Conn: stream, headerLeft: -1, duplex: newDuplex(direct, tryWrite, teardown{
		closeWrite: func() {
			if half, ok := stream.(interface{ CloseWrite() error }); ok {
				_ = half.CloseWrite()
			}
		},
		abort: func() { _ = tcp.Close() },
	})}
}

func (s *wsSocket) Read(buf []byte) (int, error) {
	if s.headerLeft < 0 {
		return s.duplex.Read(buf)
	}
	if s.headerLeft == 0 {
		return 0, errors.New("the HTTP header is too long")
	}
	size, err := s.duplex.Read(buf[:min(len(buf), s.headerLeft)])
	s.headerLeft -= size
	return size, err
}

// Write is given one whole frame, or a part of the upgrade, which is text.
func (s *wsSocket) Write(data []byte) (int, error) {
	if len(data) > 0 && data[0] == finalClose {
		s.duplex.out.putLast(data) // RFC 6455 lets no message follow it
	} else {
		s.duplex.write(nil, data)
	}
	return len(data), nil
}

// Close is called by gorilla when a handshake fails.
func (s *wsSocket) Close() error {
	s.duplex.end(net.ErrClosed, 0)
	<-s.duplex.done
	return nil
}

// Deadlines belong to the duplex, so gorilla's are ignored.
func (*wsSocket) SetDeadline(time.Time) error      { return nil }
func (*wsSocket) SetReadDeadline(time.Time) error  { return nil }
func (*wsSocket) SetWriteDeadline(time.Time) error { return nil }
