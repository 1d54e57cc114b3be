//go:build unix

package transport

import "net"

// nonBlockingWriter returns a function that writes as much as the socket takes at once, or nil if
// conn is not a bare TCP socket. Errors count as nothing written, and are met again by the write
// that waits. Calls must not overlap each other, or any other write.
func nonBlockingWriter(conn net.Conn) func([]byte) int {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	// These live outside the functions so that a call allocates nothing.
	var (
		pending []byte
		written int
	)
	attempt := func(fd uintptr) bool {
		written = writeOnce(fd, pending)
		return true
	}
	return func(data []byte) int {
		pending, written = data, 0
		_ = raw.Write(attempt)
		pending = nil
		return max(written, 0)
	}
}
