package netsim

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"syscall"
)

// Ports that are handed out for port 0 and for dials, as IANA sets them aside.
const (
	firstFreePort = 49152
	freePorts     = 1<<16 - firstFreePort
)

var localhost = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// hostIP counts up from 127.1.0.1, well clear of the address that means a host itself.
func hostIP(index int) netip.Addr {
	var ip [4]byte
	binary.BigEndian.PutUint32(ip[:], 0x7f010001+uint32(index)) //nolint:gosec // Far fewer hosts fit in memory.
	return netip.AddrFrom4(ip)
}

func (h *Host) udpAddr(port uint16) *net.UDPAddr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(h.ip, port))
}

func (h *Host) tcpAddr(port uint16) *net.TCPAddr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(h.ip, port))
}

// addrPort returns the zero value for an address that is neither UDP nor TCP.
func addrPort(addr net.Addr) netip.AddrPort {
	a, ok := addr.(interface{ AddrPort() netip.AddrPort })
	if !ok {
		return netip.AddrPort{}
	}
	both := a.AddrPort()
	return netip.AddrPortFrom(both.Addr().Unmap(), both.Port())
}

func splitAddress(address string) (name string, port uint16, err error) {
	name, digits, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return "", 0, &net.AddrError{Err: "invalid port", Addr: address}
	}
	return name, uint16(number), nil
}

// hostAt returns the host that h reaches at an address, or nil. Net.mu is held.
func (h *Host) hostAt(ip netip.Addr) *Host {
	if ip == localhost || ip == netip.IPv6Loopback() || ip.IsUnspecified() {
		return h
	}
	return h.net.hostByIP[ip]
}

// locate finds the host and port that h means by an address. Net.mu is held.
func (h *Host) locate(address string) (*Host, uint16, error) {
	name, port, err := splitAddress(address)
	if err != nil {
		return nil, 0, err
	}
	found := h.net.hosts[name]
	if name == "" || name == "localhost" {
		found = h
	} else if ip, err := netip.ParseAddr(name); err == nil && found == nil {
		found = h.hostAt(ip.Unmap())
	}
	if found == nil {
		return nil, 0, &net.DNSError{Err: "no such host", Name: name, IsNotFound: true}
	}
	return found, port, nil
}

// bind picks the port for a new socket, given those of its protocol. Net.mu is held.
func bind[S any](h *Host, address string, used map[uint16]*S) (uint16, error) {
	owner, port, err := h.locate(address)
	switch {
	case err != nil:
		return 0, err
	case h.net.closed:
		return 0, net.ErrClosed
	case owner != h:
		return 0, syscall.EADDRNOTAVAIL
	case used[port] != nil:
		return 0, syscall.EADDRINUSE
	case port != 0:
		return port, nil
	}
	for range freePorts {
		if port = h.takePort(); used[port] == nil {
			return port, nil
		}
	}
	return 0, syscall.EADDRINUSE
}

func (h *Host) takePort() uint16 {
	port := firstFreePort + h.nextPort
	h.nextPort = (h.nextPort + 1) % freePorts
	return port
}

// opError dresses an error as package net would.
func opError(op, network string, addr net.Addr, err error) error {
	return &net.OpError{Op: op, Net: network, Addr: addr, Err: err}
}
