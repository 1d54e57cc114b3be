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
		if c.result, c.errno = int(result), errno; errno != unix.EINTR {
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

// rawReader is the state of a stream's reads, which must not overlap.
type rawReader struct {
	call
	attempt func(uintptr) bool
}

func (s *directStream) Read(buf []byte) (int, error) {
	if len(buf) == 0 {
		return 0, nil
	}
	r := &s.reader
	if r.attempt == nil {
		r.trap, r.attempt = unix.SYS_READ, r.call.attempt
	}
	r.data, r.size = unsafe.Pointer(&buf[0]), uintptr(len(buf))
	size, err := r.outcome("read", s.raw.Read(r.attempt))
	if size == 0 && err == nil {
		return 0, io.EOF
	}
	return size, err
}

// writeOnce writes what a non-blocking socket takes. It returns a negative number for an error.
func writeOnce(fd uintptr, data []byte) int {
	c := call{trap: unix.SYS_WRITE, data: unsafe.Pointer(unsafe.SliceData(data)), size: uintptr(len(data))}
	c.attempt(fd)
	return c.result
}
