package netsim

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// pumpBuffer is how many bytes move between a socket and a pipe at a time.
const pumpBuffer = 16 << 10

// realConn is a TCP connection of the operating system. One end applies the faults of both
// directions: the dialler's, or the listener's if the dialler is outside.
//
// Each direction uses the socket directly until its link first has a fault. From then on it goes
// through a pipe, with a goroutine between that and the socket.
type realConn struct {
	net.Conn
	mu    *sync.Mutex // Net.mu
	meter meter

	// Guarded by mu.
	in, out               *pipe // nil at the end that applies no faults
	pumpingIn, pumpingOut bool
	flushed               bool // the outward pump has finished
	closed                bool
}

// newRealConn applies the faults between the meter's host and other, or none if other is nil.
// Net.mu is held.
func newRealConn(conn net.Conn, m meter, other *Host) (net.Conn, error) {
	n := m.host.net
	c := &realConn{Conn: conn, mu: &n.mu, meter: m}
	if !n.adopt(c) {
		_ = conn.Close()
		return nil, opError("open", "tcp", conn.RemoteAddr(), net.ErrClosed)
	}
	if other != nil {
		c.in, c.out = newPipe(n.link(other, m.host)), newPipe(n.link(m.host, other))
	}
	return c, nil
}

func (c *realConn) Read(buf []byte) (size int, err error) {
	if c.in == nil {
		size, err = c.Conn.Read(buf)
	} else {
		size, err = c.readWithFaults(buf)
	}
	c.meter.countRead(size)
	return size, err
}

func (c *realConn) readWithFaults(buf []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pumpingIn || c.in.readDone {
		return c.in.read(buf)
	}
	c.mu.Unlock()
	size, err := c.Conn.Read(buf)
	c.mu.Lock()
	if c.in.readDone {
		return c.in.read(buf)
	}
	if c.in.link.perfect() || (size == 0 && c.in.readDeadline.passed()) {
		return size, err
	}
	if size > 0 {
		c.in.send(segment{data: append([]byte(nil), buf[:size]...)})
	}
	if !c.pumpingIn {
		c.pumpingIn = true
		_ = c.Conn.SetReadDeadline(time.Time{})
		c.meter.host.net.workers.Go(c.pumpIn)
	}
	return c.in.read(buf)
}

func (c *realConn) pumpIn() {
	buf := make([]byte, pumpBuffer)
	for open := true; open; {
		size, readErr := c.Conn.Read(buf)
		c.mu.Lock()
		_, writeErr := c.in.write(buf[:size])
		if open = readErr == nil && writeErr == nil; !open {
			c.in.closeWrite()
		}
		c.mu.Unlock()
	}
}

func (c *realConn) Write(data []byte) (int, error) {
	c.meter.countWrite(len(data))
	if c.out == nil {
		return c.Conn.Write(data)
	}
	c.mu.Lock()
	if !c.divertOut() {
		c.mu.Unlock()
		return c.Conn.Write(data)
	}
	defer c.mu.Unlock()
	return c.out.write(data)
}

// divertOut reports whether writes go through the pipe, and starts its pump if need be.
func (c *realConn) divertOut() bool {
	if c.out != nil && !c.pumpingOut && !c.out.readDone && !c.out.link.perfect() {
		c.pumpingOut = true
		_ = c.Conn.SetWriteDeadline(time.Time{})
		c.meter.host.net.workers.Go(c.pumpOut)
	}
	return c.pumpingOut
}

func (c *realConn) pumpOut() {
	buf := make([]byte, pumpBuffer)
	var err error
	for err == nil {
		var size int
		c.mu.Lock()
		size, err = c.out.read(buf)
		c.mu.Unlock()
		if err == nil {
			_, err = c.Conn.Write(buf[:size])
		}
	}
	if errors.Is(err, io.EOF) {
		_ = c.closeSocketWrite()
	}
	c.mu.Lock()
	c.out.discard()
	c.flushed = true
	closed := c.closed
	c.mu.Unlock()
	if closed {
		c.destroy()
	}
}

// CloseWrite ends the sending half, as that of a *net.TCPConn does.
func (c *realConn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.divertOut() {
		return c.closeSocketWrite()
	}
	c.out.closeWrite()
	return nil
}

func (c *realConn) closeSocketWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

// Close leaves the socket open until what was written has crossed the link.
func (c *realConn) Close() error {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return opError("close", "tcp", c.RemoteAddr(), net.ErrClosed)
	}
	c.closed = true
	lingers := c.divertOut() && !c.flushed
	if lingers {
		c.out.closeWrite()
		c.in.discard()
		_ = c.Conn.SetReadDeadline(longAgo)
	}
	c.mu.Unlock()
	if !lingers {
		c.destroy()
	}
	return nil
}

func (c *realConn) destroy() {
	c.mu.Lock()
	if c.in != nil {
		c.in.discard()
		c.out.discard()
	}
	delete(c.meter.host.net.sockets, c)
	c.mu.Unlock()
	_ = c.Conn.Close()
}

func (c *realConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *realConn) SetReadDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.in != nil {
		c.in.readDeadline.set(t, &c.in.changed)
	}
	if c.pumpingIn || c.closed {
		return nil
	}
	return c.Conn.SetReadDeadline(t)
}

func (c *realConn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out != nil {
		c.out.writeDeadline.set(t, &c.out.changed)
	}
	if c.pumpingOut {
		return nil
	}
	return c.Conn.SetWriteDeadline(t)
}
