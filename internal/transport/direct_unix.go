//go:build unix

package transport

import (
	"net"
	"syscall"
)

// directStream is a TCP connection that can be written without waiting.
type directStream struct {
	*net.TCPConn
	raw    syscall.RawConn
	reader rawReader

	// A write's state lives here so that it allocates nothing.
	pending []byte
	written int
	write   func(fd uintptr) bool
}

// directly returns a cheaper form of conn, and its tryWrite, if it is a bare TCP socket.
func directly(conn net.Conn) (_ net.Conn, tryWrite func([]byte) int) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn, nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn, nil
	}
	s := &directStream{TCPConn: tcp, raw: raw}
	s.write = func(fd uintptr) bool {
		s.written = writeOnce(fd, s.pending)
		return true
	}
	return s, s.tryWrite
}

// tryWrite writes as much as the socket takes at once. Errors count as nothing written, and are met
// again by the write that waits. Calls must not overlap each other, or any other write.
func (s *directStream) tryWrite(data []byte) int {
	s.pending, s.written = data, 0
	_ = s.raw.Write(s.write)
	s.pending = nil
	return max(s.written, 0)
}
