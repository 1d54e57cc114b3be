package relay

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
)

// sink is a connection that counts the packets it is sent.
type sink struct {
	transport.Conn
	packets atomic.Uint64
}

func (s *sink) Send(frame []byte) {
	if wire.IsPacket(frame) {
		s.packets.Add(1)
	}
}
func (*sink) Datagrams() bool    { return false }
func (*sink) RemoteAddr() string { return "sink" }
func (*sink) Close()             {}

// BenchmarkRoomsInParallel runs a room on each processor, through all of a relay but its sockets.
// Compare -cpu 1,2, and add -mutexprofile to see that no room waits for another.
func BenchmarkRoomsInParallel(b *testing.B) {
	r, err := Listen(Config{Listen: "127.0.0.1:0", Limits: Limits{MessagesPerSecond: math.MaxInt32, BytesPerSecond: math.MaxInt32}})
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = r.Close() }()
	var rooms atomic.Int64
	b.RunParallel(func(pb *testing.PB) {
		conn := new(sink)
		c := r.newClient(conn)
		hello := &wire.Hello{Versions: wire.OurVersions(), Room: fmt.Sprint("room-", rooms.Add(1)), Session: 1}
		err := c.receive(wire.Encode(hello))
		up := wire.Up{Writes: []wire.Write{{Key: wire.Key{Kind: "dot", ID: entity.Spawned(hello.Secret.Player(), 1)}, Value: []byte{0}}}}
		var frame []byte
		for seq := uint64(1); err == nil && pb.Next(); seq++ {
			up.Header = wire.Header{Seq: seq, Base: seq - 1, Ack: conn.packets.Load(), Report: true, Urgent: true}
			up.Writes[0].First, up.Writes[0].Value[0] = seq, byte(seq%100)
			frame = up.AppendTo(frame[:0])
			err = c.receive(frame)
		}
		if err != nil {
			b.Error(err)
		}
	})
	var accepted int64
	for h := range r.rooms.all() {
		accepted += h.counters.Get(count.WritesAccepted)
	}
	if accepted != int64(b.N) {
		b.Errorf("%d of %d writes were accepted", accepted, b.N)
	}
}

func (*sink) Codec() wire.Codec { return wire.Oldest }
