package transport

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Package net tells the scheduler of each system call, which wakes its monitor thread if the process
// was idle. For a process that sleeps between packets, that doubles the context switches.
// A call on a non-blocking socket cannot block, so these make it directly.

// call is a system call on a socket. Its fields live outside any function so that it allocates nothing.
type call struct {
	trap   uintptr
	data   unsafe.Pointer
	size   uintptr
	result int
	errno  syscall.Errno
}

// attempt makes the call, and reports false if the socket is not ready.
func (c *call) attempt(fd uintptr) bool {
	for {
		result, _, errno := unix.RawSyscall6(c.trap, fd, uintptr(c.data), c.size, 0, 0, 0)
		if c.result, c.errno = int(result), errno; errno != unix.EINTR { //nolint:gosec // It is a count, or -1.
			return errno != unix.EAGAIN
		}
	}
}

// outcome takes the error of waiting for the socket.
func (c *call) outcome(name string, err error) (int, error) {
	if c.data = nil; err != nil {
		return 0, err
	}
	if c.errno != 0 {
		return 0, &net.OpError{Op: name, Net: "socket", Err: os.NewSyscallError(name, c.errno)}
	}
	return c.result, nil
}

// directStream is a TCP connection whose reads must not overlap.
type directStream struct {
	*net.TCPConn
	raw     syscall.RawConn
	read    call
	attempt func(uintptr) bool
}

// directly returns a cheaper form of conn, if it is a bare TCP socket.
func directly(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	s := &directStream{TCPConn: tcp, raw: raw, read: call{trap: unix.SYS_READ}}
	s.attempt = s.read.attempt
	return s
}

func (s *directStream) Read(buf []byte) (int, error) {
	if len(buf) == 0 {
		return 0, nil
	}
	s.read.data, s.read.size = unsafe.Pointer(&buf[0]), uintptr(len(buf)) //nolint:gosec // The kernel stays within size.
	size, err := s.read.outcome("read", s.raw.Read(s.attempt))
	if size == 0 && err == nil {
		return 0, io.EOF
	}
	return size, err
}

// writeOnce writes what a non-blocking socket takes. It returns a negative number for an error.
func writeOnce(fd uintptr, data []byte) int {
	c := call{trap: unix.SYS_WRITE, data: unsafe.Pointer(unsafe.SliceData(data)), size: uintptr(len(data))} //nolint:gosec // As in Read.
	c.attempt(fd)
	return c.result
}
