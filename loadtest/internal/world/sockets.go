package world

import (
	"net"
	"time"
)

// packetConn is a UDP socket that adds its traffic to the digest, and fails once its network is dead.
type packetConn struct {
	net.PacketConn
	network *network
}

func (c *packetConn) ReadFrom(buf []byte) (int, net.Addr, error) {
	size, from, err := c.PacketConn.ReadFrom(buf)
	if c.network.dead() {
		return 0, nil, net.ErrClosed
	}
	c.network.digest.add(from, c.LocalAddr(), buf[:size])
	return size, from, err
}

func (c *packetConn) WriteTo(data []byte, to net.Addr) (int, error) {
	if c.network.dead() {
		return 0, net.ErrClosed
	}
	c.network.digest.add(c.LocalAddr(), to, data)
	return c.PacketConn.WriteTo(data, to)
}

type listener struct {
	net.Listener
	network *network
}

func (l *listener) Accept() (net.Conn, error) {
	inner, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.network.adopt(inner), nil
}

// streamConn is a TCP connection that adds its traffic to the digest, and fails once its network is dead.
type streamConn struct {
	net.Conn
	network *network
}

func (c *streamConn) Read(buf []byte) (int, error) {
	if c.network.dead() {
		return 0, net.ErrClosed
	}
	size, err := c.Conn.Read(buf)
	if c.network.dead() {
		return 0, net.ErrClosed
	}
	c.network.digest.add(c.RemoteAddr(), c.LocalAddr(), buf[:size])
	return size, err
}

func (c *streamConn) Write(data []byte) (int, error) {
	if c.network.dead() {
		return 0, net.ErrClosed
	}
	c.network.digest.add(c.LocalAddr(), c.RemoteAddr(), data)
	return c.Conn.Write(data)
}

// Close does not hang up for a dead process, since the other end would take that as a goodbye.
func (c *streamConn) Close() error {
	if c.network.dead() {
		return nil
	}
	return c.Conn.Close()
}

func (c *streamConn) SetDeadline(t time.Time) error { return c.setDeadline(c.Conn.SetDeadline, t) }

func (c *streamConn) SetReadDeadline(t time.Time) error {
	return c.setDeadline(c.Conn.SetReadDeadline, t)
}

func (c *streamConn) SetWriteDeadline(t time.Time) error {
	return c.setDeadline(c.Conn.SetWriteDeadline, t)
}

// setDeadline keeps a dead process from lifting the deadline with which its network interrupts it.
func (c *streamConn) setDeadline(set func(time.Time) error, t time.Time) error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.network.dead() {
		return net.ErrClosed
	}
	return set(t)
}
