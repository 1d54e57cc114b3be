package netsim

import (
	"bytes"
	"errors"
	"net"
	"time"
)

// realPacketConn is a UDP socket of the operating system. A packet meets its faults as it leaves
// one of these, or, if it comes from outside, as it arrives.
//
// It hides the socket's other methods, through which a caller would get round the faults.
type realPacketConn struct {
	host *Host
	conn *net.UDPConn
	port uint16

	// Guarded by Net.mu.
	inbox    *inbox
	pumping  bool // reads come from the inbox, since a packet from outside had to be held back
	inFlight int  // packets that still need the socket, which stays open for them
}

func (h *Host) listenRealPacket(address string) (net.PacketConn, error) {
	n := h.net
	name, port, err := n.realAddress(address)
	if err != nil {
		return nil, opError("listen", "udp", nil, err)
	}
	local, err := net.ResolveUDPAddr("udp", joinAddress(name, port))
	if err != nil {
		return nil, opError("listen", "udp", nil, err)
	}
	n.mu.Lock()
	previous := n.ports.udp[port]
	lingers := previous != nil && previous.inbox.closed
	n.mu.Unlock()
	if lingers {
		previous.destroy()
	}

	conn, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	c := &realPacketConn{host: h, conn: conn, port: addrPort(conn.LocalAddr()).Port(), inbox: newInbox(h)}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.adopt(c) {
		_ = conn.Close()
		return nil, opError("listen", "udp", local, net.ErrClosed)
	}
	n.ports.udp[c.port] = c
	return c, nil
}

func (c *realPacketConn) WriteTo(data []byte, addr net.Addr) (int, error) {
	n := c.host.net
	n.mu.Lock()
	if c.inbox.closed {
		n.mu.Unlock()
		return 0, opError("write", "udp", addr, net.ErrClosed)
	}
	c.host.countSent(len(data) + udpHeader)
	to := n.ports.outside
	if receiver := socketAt(n.ports.udp, addrPort(addr)); receiver != nil {
		to = receiver.host
	}
	l := n.link(c.host, to)
	if l.perfect() {
		n.mu.Unlock()
		return c.conn.WriteTo(data, addr)
	}
	defer n.mu.Unlock()
	c.inFlight += l.launch(data, func(data []byte, intact bool) {
		if intact {
			_, _ = c.conn.WriteTo(data, addr) // A failure is one more way to lose a packet.
		}
		n.mu.Lock()
		c.inFlight--
		last := c.inbox.closed && c.inFlight == 0
		n.mu.Unlock()
		if last {
			c.destroy()
		}
	})
	return len(data), nil
}

func (c *realPacketConn) ReadFrom(buf []byte) (int, net.Addr, error) {
	n := c.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	if c.pumping || c.inbox.closed {
		return c.inbox.take(buf)
	}
	n.mu.Unlock()
	size, from, err := c.conn.ReadFrom(buf)
	n.mu.Lock()
	switch {
	case c.inbox.closed || n.closed:
		return 0, nil, opError("read", "udp", nil, net.ErrClosed)
	case err != nil:
		return 0, nil, err
	case !c.holdBack(buf[:size], from):
		c.host.bytesReceived.Add(int64(size + udpHeader))
		return size, from, nil
	case !c.pumping:
		c.pumping = true
		_ = c.conn.SetReadDeadline(time.Time{})
		n.workers.Go(c.pump)
	}
	return c.inbox.take(buf)
}

// holdBack sends a packet on to the inbox if it has faults still to meet. Net.mu is held.
func (c *realPacketConn) holdBack(data []byte, from net.Addr) bool {
	n := c.host.net
	l := n.link(n.ports.outside, c.host)
	if l.perfect() || n.ports.sentByHost(addrPort(from)) {
		return false
	}
	l.launch(data, func(data []byte, intact bool) {
		if intact {
			n.mu.Lock()
			defer n.mu.Unlock()
			c.inbox.put(l.from, packet{data: data, from: from})
		}
	})
	return true
}

// pump moves packets from the socket to the inbox, until either is closed.
func (c *realPacketConn) pump() {
	n, buf := c.host.net, make([]byte, 1<<16)
	for open := true; open; {
		size, from, err := c.conn.ReadFrom(buf)
		n.mu.Lock()
		if err == nil && !c.holdBack(buf[:size], from) {
			c.inbox.put(n.ports.outside, packet{data: bytes.Clone(buf[:size]), from: from})
		}
		open = !c.inbox.closed && !errors.Is(err, net.ErrClosed)
		n.mu.Unlock()
	}
}

// Close leaves the socket open for packets in flight, unless another wants its port sooner.
func (c *realPacketConn) Close() error {
	n := c.host.net
	n.mu.Lock()
	wasClosed, idle := c.inbox.closed, c.inFlight == 0
	c.inbox.close()
	_ = c.conn.SetReadDeadline(longAgo)
	n.mu.Unlock()
	if wasClosed {
		return opError("close", "udp", c.LocalAddr(), net.ErrClosed)
	}
	if idle {
		c.destroy()
	}
	return nil
}

func (c *realPacketConn) destroy() {
	_ = c.conn.Close()
	n := c.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	c.inbox.close()
	delete(n.sockets, c)
	if n.ports.udp[c.port] == c {
		delete(n.ports.udp, c.port)
		n.ports.closedAt[c.port] = time.Now()
	}
}

func (c *realPacketConn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

func (c *realPacketConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *realPacketConn) SetReadDeadline(t time.Time) error {
	c.host.net.mu.Lock()
	defer c.host.net.mu.Unlock()
	c.inbox.deadline.set(t, &c.inbox.ready)
	if c.pumping || c.inbox.closed {
		return nil
	}
	return c.conn.SetReadDeadline(t)
}

func (c *realPacketConn) SetWriteDeadline(t time.Time) error { return c.conn.SetWriteDeadline(t) }

// SetReadBuffer sets the size of the operating system's receive buffer.
func (c *realPacketConn) SetReadBuffer(size int) error { return c.conn.SetReadBuffer(size) }

// SetWriteBuffer sets the size of the operating system's send buffer.
func (c *realPacketConn) SetWriteBuffer(size int) error { return c.conn.SetWriteBuffer(size) }
