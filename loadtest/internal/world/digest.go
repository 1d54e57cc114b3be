package world

import (
	"encoding/binary"
	"hash/crc32"
	"hash/fnv"
	"net"
	"net/netip"
	"sync"
	"time"
)

// digest is a running hash of traffic. It is safe for concurrent use.
type digest struct {
	mu     sync.Mutex
	hash   uint64
	record []byte // reused, since every packet comes this way
}

// endpoint is a UDP or a TCP address.
type endpoint interface{ AddrPort() netip.AddrPort }

func (d *digest) add(from, to net.Addr, data []byte) {
	if len(data) == 0 {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	record := binary.BigEndian.AppendUint64(d.record[:0], d.hash)
	record = binary.BigEndian.AppendUint64(record, uint64(time.Now().UnixNano()))
	record = from.(endpoint).AddrPort().AppendTo(record)
	record = to.(endpoint).AddrPort().AppendTo(record)
	record = binary.BigEndian.AppendUint32(record, uint32(len(data)))
	record = binary.BigEndian.AppendUint32(record, crc32.ChecksumIEEE(data))
	next := fnv.New64a()
	_, _ = next.Write(record) // a hash never fails
	d.hash, d.record = next.Sum64(), record
}

func (d *digest) sum() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.hash
}
