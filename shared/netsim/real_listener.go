package netsim

import (
	"context"
	"net"
	"net/netip"
)

// realListener is a TCP listener of the operating system.
type realListener struct {
	net.Listener
	host *Host
	port uint16

	// Guarded by Net.mu. A connection can be accepted before its dialler knows its own port, so
	// Accept takes one for an outsider's only when no host is dialling.
	dialling int
	dialled  map[netip.AddrPort]meter // by the dialler's address, until accepted
}

func (h *Host) listenReal(address string) (net.Listener, error) {
	n := h.net
	name, port, err := n.realAddress(address)
	if err != nil {
		return nil, opError("listen", "tcp", nil, err)
	}
	inner, err := new(net.ListenConfig).Listen(context.Background(), "tcp", joinAddress(name, port))
	if err != nil {
		return nil, err
	}
	l := &realListener{Listener: inner, host: h, port: addrPort(inner.Addr()).Port(), dialled: map[netip.AddrPort]meter{}}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.adopt(l) {
		_ = inner.Close()
		return nil, opError("listen", "tcp", inner.Addr(), net.ErrClosed)
	}
	n.ports.listeners[l.port] = l
	return l, nil
}

func (l *realListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	n, from := l.host.net, addrPort(conn.RemoteAddr())
	n.mu.Lock()
	defer n.mu.Unlock()
	for {
		if m, ok := l.dialled[from]; ok {
			delete(l.dialled, from)
			return newRealConn(conn, m, nil)
		}
		if l.dialling == 0 || n.closed {
			return newRealConn(conn, meter{host: l.host}, n.ports.outside)
		}
		n.changed.Wait()
	}
}

func (l *realListener) Close() error {
	n := l.host.net
	n.mu.Lock()
	delete(n.sockets, l)
	if n.ports.listeners[l.port] == l {
		delete(n.ports.listeners, l.port)
	}
	n.mu.Unlock()
	return l.Listener.Close()
}

func (l *realListener) destroy() { _ = l.Close() }

func (h *Host) dialReal(ctx context.Context, address string) (net.Conn, error) {
	addrs, err := h.resolveReal(ctx, address)
	if err != nil {
		return nil, opError("dial", "tcp", nil, err)
	}
	for _, addr := range addrs {
		var conn net.Conn
		if conn, err = h.dialRealAddr(ctx, addrPort(addr)); err == nil {
			return conn, nil
		}
	}
	return nil, err
}

func (h *Host) dialRealAddr(ctx context.Context, addr netip.AddrPort) (net.Conn, error) {
	n := h.net
	n.mu.Lock()
	defer n.mu.Unlock()
	to := n.ports.outside
	if l := socketAt(n.ports.listeners, addr); l != nil {
		to = l.host
	}
	if err := n.handshake(ctx, h, to); err != nil {
		return nil, opError("dial", "tcp", net.TCPAddrFromAddrPort(addr), err)
	}

	// The port may have changed hands during the handshake.
	l := socketAt(n.ports.listeners, addr)
	if l != nil {
		l.dialling++
		defer func() {
			l.dialling--
			n.changed.Broadcast()
		}()
	}
	n.mu.Unlock()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr.String())
	n.mu.Lock()
	if err != nil {
		return nil, err
	}
	if l == nil {
		return newRealConn(conn, meter{host: h}, n.ports.outside)
	}
	ours, theirs := meterPair(h, l.host)
	l.dialled[addrPort(conn.LocalAddr())] = theirs
	return newRealConn(conn, ours, l.host)
}
