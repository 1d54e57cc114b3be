package transport

import (
	"encoding/binary"
	"net"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// maxBatch is the most packets that one call reads.
const maxBatch = 8

// socketAddress has room for a sockaddr_in or a sockaddr_in6.
type socketAddress struct {
	family uint16
	port   [2]byte
	v4     [4]byte
	v6     [16]byte
	scope  uint32
}

// directSocket has the two calls that quic-go makes for each packet. Reads must not overlap.
type directSocket struct {
	*net.UDPConn
	raw syscall.RawConn
	v4  bool // it is not an IPv6 socket, which can speak both

	read    call
	attempt func(uintptr) bool
	headers [maxBatch]struct {
		unix.Msghdr
		size uint32
	}
	buffers [maxBatch]unix.Iovec
	senders [maxBatch]socketAddress
}

// directPackets returns a cheaper form of conn, if it is a bare UDP socket.
func directPackets(conn net.PacketConn) net.PacketConn {
	udp, ok := conn.(*net.UDPConn)
	if !ok {
		return conn
	}
	raw, err := udp.SyscallConn()
	if err != nil {
		return conn
	}
	var family int
	if raw.Control(func(fd uintptr) { family, err = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DOMAIN) }) != nil || err != nil {
		return conn
	}
	s := &directSocket{UDPConn: udp, raw: raw, v4: family == unix.AF_INET, read: call{trap: unix.SYS_RECVMMSG}}
	s.attempt = s.read.attempt
	return s
}

func describe(h *unix.Msghdr, buffer *unix.Iovec, address *socketAddress, data, oob []byte) {
	buffer.Base = unsafe.SliceData(data)
	buffer.SetLen(len(data))
	*h = unix.Msghdr{Name: (*byte)(unsafe.Pointer(address)), Namelen: unix.SizeofSockaddrInet6, Iov: buffer, Control: unsafe.SliceData(oob)}
	h.SetIovlen(1)
	h.SetControllen(len(oob))
}

// ReadBatch waits for packets, and reads each into the first buffer of a message.
func (s *directSocket) ReadBatch(messages []ipv4.Message, _ int) (int, error) {
	messages = messages[:min(len(messages), maxBatch)]
	for i := range messages {
		describe(&s.headers[i].Msghdr, &s.buffers[i], &s.senders[i], messages[i].Buffers[0], messages[i].OOB)
	}
	s.read.data, s.read.size = unsafe.Pointer(&s.headers), uintptr(len(messages))
	count, err := s.read.outcome("recvmmsg", s.raw.Read(s.attempt))
	for i := range count {
		h, m := &s.headers[i], &messages[i]
		m.N, m.NN, m.Flags, m.Addr = int(h.size), int(h.Controllen), int(h.Flags), s.senders[i].udpAddr()
	}
	return count, err
}

func (a *socketAddress) udpAddr() *net.UDPAddr {
	address := &net.UDPAddr{Port: int(binary.BigEndian.Uint16(a.port[:]))}
	if a.family == unix.AF_INET {
		address.IP = slices.Clone(a.v4[:])
	} else if address.IP = slices.Clone(a.v6[:]); a.scope != 0 {
		address.Zone = strconv.FormatUint(uint64(a.scope), 10)
	}
	return address
}

// sending is one call of sendmsg. Every connection of a socket has its own goroutine for them.
type sending struct {
	call
	attempt func(uintptr) bool
	header  unix.Msghdr
	buffer  unix.Iovec
	to      socketAddress
}

var sendings = sync.Pool{New: func() any {
	s := &sending{call: call{trap: unix.SYS_SENDMSG}}
	s.attempt = s.call.attempt
	return s
}}

// WriteMsgUDP leaves the rare addresses to package net.
func (s *directSocket) WriteMsgUDP(data, oob []byte, to *net.UDPAddr) (size, oobSize int, err error) {
	ip, family := to.IP.To16(), uint16(unix.AF_INET6)
	if s.v4 {
		ip, family = to.IP.To4(), unix.AF_INET
	}
	if ip == nil || to.Zone != "" {
		return s.UDPConn.WriteMsgUDP(data, oob, to)
	}
	c, _ := sendings.Get().(*sending)
	defer sendings.Put(c)
	if c.to = (socketAddress{family: family}); s.v4 {
		c.to.v4 = [4]byte(ip)
	} else {
		c.to.v6 = [16]byte(ip)
	}
	binary.BigEndian.PutUint16(c.to.port[:], uint16(to.Port))
	describe(&c.header, &c.buffer, &c.to, data, oob)
	c.data = unsafe.Pointer(&c.header)
	if size, err = c.outcome("sendmsg", s.raw.Write(c.attempt)); err != nil {
		return 0, 0, err
	}
	return size, len(oob), nil
}
