package netsim

import (
	"net"
	"os"
	"sync"
)

// maxInbox is how many bytes of packets may wait to be read. Further packets are dropped.
const maxInbox = 4 << 20

// inbox holds the packets that have arrived at a socket. Net.mu guards it.
type inbox struct {
	host     *Host
	ready    sync.Cond
	deadline deadline
	packets  []packet
	size     int
	closed   bool
}

type packet struct {
	data []byte
	from net.Addr
}

func newInbox(h *Host) *inbox {
	b := &inbox{host: h}
	b.ready.L = &h.net.mu
	return b
}

// put keeps p, and never changes its data.
func (b *inbox) put(sender *Host, p packet) {
	if b.closed {
		return
	}
	size := len(p.data) + udpHeader
	if b.size+size > maxInbox {
		sender.dropped.Add(1)
		return
	}
	b.size += size
	b.host.bytesReceived.Add(int64(size))
	b.packets = append(b.packets, p)
	b.ready.Broadcast()
}

// take waits for a packet, and cuts it short if buf is too small.
func (b *inbox) take(buf []byte) (int, net.Addr, error) {
	for {
		switch {
		case b.closed:
			return 0, nil, opError("read", "udp", nil, net.ErrClosed)
		case b.deadline.passed():
			return 0, nil, opError("read", "udp", nil, os.ErrDeadlineExceeded)
		case len(b.packets) > 0:
			p := b.packets[0]
			b.packets[0], b.packets = packet{}, b.packets[1:]
			b.size -= len(p.data) + udpHeader
			return copy(buf, p.data), p.from, nil
		}
		b.ready.Wait()
	}
}

func (b *inbox) close() {
	b.closed, b.packets = true, nil
	b.deadline.stop()
	b.ready.Broadcast()
}
