package netsim

import "sync/atomic"

// meter counts the traffic at one end of a stream.
type meter struct {
	host *Host
	// Reads do not line up with writes, so the ends tell each other how many headers are still to
	// be counted as received. Both are nil if the other end is outside: a read then counts one.
	written, toRead *atomic.Int64
}

func meterPair(a, b *Host) (ofA, ofB meter) {
	there, back := new(atomic.Int64), new(atomic.Int64)
	return meter{host: a, written: there, toRead: back}, meter{host: b, written: back, toRead: there}
}

// countWrite comes before the write, so that the reader finds the header counted.
func (m meter) countWrite(size int) {
	if size == 0 {
		return
	}
	m.host.countSent(size + tcpHeader)
	if m.written != nil {
		m.written.Add(1)
	}
}

func (m meter) countRead(size int) {
	if size == 0 {
		return
	}
	headers := int64(1)
	if m.toRead != nil {
		headers = m.toRead.Swap(0)
	}
	m.host.bytesReceived.Add(int64(size) + headers*tcpHeader)
}
