package netsim

import (
	"context"
	"net"
	"sync"
	"syscall"
	"time"
)

// maxBacklogConns is how many connections may wait to be accepted. Further dials are refused.
const maxBacklogConns = 4096

// memoryListener is a TCP listener in memory. Net.mu guards it.
type memoryListener struct {
	host    *Host
	port    uint16
	ready   sync.Cond
	backlog []*memoryConn
	closed  bool
}

func (h *Host) listenMemory(address string) (net.Listener, error) {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	port, err := bind(h, address, h.listeners)
	if err != nil {
		return nil, opError("listen", "tcp", nil, err)
	}
	l := &memoryListener{host: h, port: port}
	l.ready.L = &h.net.mu
	h.listeners[port] = l
	h.net.sockets[l] = struct{}{}
	return l, nil
}

func (l *memoryListener) Accept() (net.Conn, error) {
	l.host.net.mu.Lock()
	defer l.host.net.mu.Unlock()
	for len(l.backlog) == 0 {
		if l.closed {
			return nil, opError("accept", "tcp", l.Addr(), net.ErrClosed)
		}
		l.ready.Wait()
	}
	c := l.backlog[0]
	l.backlog[0], l.backlog = nil, l.backlog[1:]
	return c, nil
}

func (l *memoryListener) Close() error {
	n := l.host.net
	n.mu.Lock()
	defer n.mu.Unlock()
	if l.closed {
		return opError("close", "tcp", l.Addr(), net.ErrClosed)
	}
	for _, c := range l.backlog {
		c.hangUp()
	}
	l.closed, l.backlog = true, nil
	delete(l.host.listeners, l.port)
	delete(n.sockets, l)
	l.ready.Broadcast()
	return nil
}

func (l *memoryListener) destroy() { _ = l.Close() }

func (l *memoryListener) Addr() net.Addr { return l.host.tcpAddr(l.port) }

func (h *Host) dialMemory(ctx context.Context, address string) (net.Conn, error) {
	n := h.net
	n.mu.Lock()
	defer n.mu.Unlock()
	to, port, err := h.locate(address)
	if err != nil {
		return nil, opError("dial", "tcp", nil, err)
	}
	remote := to.tcpAddr(port)
	if err := n.handshake(ctx, h, to); err != nil {
		return nil, opError("dial", "tcp", remote, err)
	}
	l := to.listeners[port]
	if l == nil || len(l.backlog) >= maxBacklogConns {
		return nil, opError("dial", "tcp", remote, syscall.ECONNREFUSED)
	}

	local := h.tcpAddr(h.takePort())
	there, back := newPipe(n.link(h, to)), newPipe(n.link(to, h))
	ours, theirs := meterPair(h, to)
	l.backlog = append(l.backlog, &memoryConn{mu: &n.mu, meter: theirs, in: there, out: back, local: remote, remote: local})
	l.ready.Signal()
	return &memoryConn{mu: &n.mu, meter: ours, in: back, out: there, local: local, remote: remote}, nil
}

// memoryConn is one end of a TCP connection in memory.
type memoryConn struct {
	mu            *sync.Mutex // Net.mu
	meter         meter
	in, out       *pipe
	local, remote net.Addr
}

func (c *memoryConn) Read(buf []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	size, err := c.in.read(buf)
	c.meter.countRead(size)
	return size, err
}

func (c *memoryConn) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.meter.countWrite(len(data))
	return c.out.write(data)
}

// CloseWrite ends the sending half, as that of a *net.TCPConn does.
func (c *memoryConn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.closeWrite()
	return nil
}

func (c *memoryConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.in.readDone {
		return opError("close", "tcp", c.remote, net.ErrClosed)
	}
	c.hangUp()
	return nil
}

// hangUp closes this end. The other learns of it over the link, and so not during a cut.
func (c *memoryConn) hangUp() {
	c.in.closeRead()
	c.out.closeWrite()
	c.out.send(segment{signal: c.in.refuse})
}

func (c *memoryConn) LocalAddr() net.Addr  { return c.local }
func (c *memoryConn) RemoteAddr() net.Addr { return c.remote }

func (c *memoryConn) SetDeadline(t time.Time) error {
	_ = c.SetReadDeadline(t)
	return c.SetWriteDeadline(t)
}

func (c *memoryConn) SetReadDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.in.readDeadline.set(t, &c.in.changed)
	return nil
}

func (c *memoryConn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.writeDeadline.set(t, &c.out.changed)
	return nil
}
