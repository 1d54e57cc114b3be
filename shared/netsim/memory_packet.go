package netsim

import (
	"bytes"
	"net"
	"syscall"
	"time"
)

// maxPacket is the most that UDP over IPv4 carries.
const maxPacket = 1<<16 - 1 - udpHeader

// memoryPacketConn is a UDP socket in memory.
type memoryPacketConn struct {
	host  *Host
	port  uint16
	local *net.UDPAddr
	inbox *inbox
}

func (h *Host) listenMemoryPacket(address string) (net.PacketConn, error) {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	port, err := bind(h, address, h.udp)
	if err != nil {
		return nil, opError("listen", "udp", nil, err)
	}
	c := &memoryPacketConn{host: h, port: port, local: h.udpAddr(port), inbox: newInbox(h)}
	h.udp[port] = c
	h.net.sockets[c] = struct{}{}
	return c, nil
}

func (c *memoryPacketConn) ReadFrom(buf []byte) (int, net.Addr, error) {
	c.host.net.mu.Lock()
	defer c.host.net.mu.Unlock()
	return c.inbox.take(buf)
}

func (c *memoryPacketConn) WriteTo(data []byte, addr net.Addr) (int, error) {
	n, target := c.host.net, addrPort(addr)
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case c.inbox.closed:
		return 0, opError("write", "udp", addr, net.ErrClosed)
	case !target.IsValid():
		return 0, opError("write", "udp", addr, syscall.EINVAL)
	case len(data) > maxPacket:
		return 0, opError("write", "udp", addr, syscall.EMSGSIZE)
	}
	c.host.countSent(len(data) + udpHeader)
	to := c.host.hostAt(target.Addr())
	if to == nil {
		return len(data), nil
	}
	deliver := func(data []byte) {
		if receiver := to.udp[target.Port()]; receiver != nil {
			receiver.inbox.put(c.host, packet{data: data, from: c.local})
		}
	}
	l := n.link(c.host, to)
	if l.perfect() {
		deliver(bytes.Clone(data))
		return len(data), nil
	}
	l.launch(data, func(data []byte, intact bool) {
		if intact {
			n.mu.Lock()
			defer n.mu.Unlock()
			deliver(data)
		}
	})
	return len(data), nil
}

func (c *memoryPacketConn) Close() error {
	n := c.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	if c.inbox.closed {
		return opError("close", "udp", c.local, net.ErrClosed)
	}
	c.inbox.close()
	delete(c.host.udp, c.port)
	delete(n.sockets, c)
	return nil
}

func (c *memoryPacketConn) destroy() { _ = c.Close() }

func (c *memoryPacketConn) LocalAddr() net.Addr { return c.local }

func (c *memoryPacketConn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

func (c *memoryPacketConn) SetReadDeadline(t time.Time) error {
	c.host.net.mu.Lock()
	defer c.host.net.mu.Unlock()
	c.inbox.deadline.set(t, &c.inbox.ready)
	return nil
}

// SetWriteDeadline does nothing, since a write never waits.
func (*memoryPacketConn) SetWriteDeadline(time.Time) error { return nil }

// SetReadBuffer does nothing. QUIC libraries warn about a socket that lacks it.
func (*memoryPacketConn) SetReadBuffer(int) error { return nil }

// SetWriteBuffer does nothing, like SetReadBuffer.
func (*memoryPacketConn) SetWriteBuffer(int) error { return nil }
