package room

import (
	"hash/fnv"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

const (
	// restTime is how long a room must be unchanged before it sends its digest.
	restTime = 5 * time.Second
	// digestInterval is how often it sends it again, so that a difference that cannot be repaired costs little.
	digestInterval = time.Minute
)

// digests is anti-entropy. Ordered streams should keep neighbours in step by themselves. As a second line, a room that
// has come to rest sends them a digest of its entities, and one that differs is sent the whole room again.
//
// Invariant: sum is zero, or the digest of the table as it is.
type digests struct {
	*env
	table *table.Table
	peers *replication.Peers

	changedAt timebase.Instant
	sendAt    timebase.Instant
	sum       uint64
}

// touch notes that an entity has changed.
func (d *digests) touch(now timebase.Instant) {
	d.changedAt = now
	d.sendAt = now.Add(restTime)
	d.sum = 0
}

// digest sums the versions that clients can see. Each relay forgets the others at its own pace.
func (d *digests) digest() *wire.Digest {
	if d.sum != 0 {
		return &wire.Digest{Sum: d.sum}
	}
	d.sum = 1
	hash := fnv.New64a()
	var encoded []byte
	for e := range d.table.All() {
		if !e.Visible() {
			continue
		}
		record := wire.Record{Key: e.Key(), Traits: e.Traits(), Version: e.Version()}
		encoded = record.AppendTo(encoded[:0])
		hash.Reset()
		_, _ = hash.Write(encoded) // it never fails
		d.sum += hash.Sum64()
	}
	return &wire.Digest{Sum: d.sum}
}

func (d *digests) sweep(now timebase.Instant) {
	if now < d.sendAt || len(d.peers.All()) == 0 {
		return
	}
	d.sendAt = now.Add(digestInterval)
	for _, p := range d.peers.All() {
		d.peers.Send(now, p.ID(), d.digest())
	}
}

func (d *digests) receive(now timebase.Instant, p *replication.Peer, m *wire.Digest) {
	atRest := now.Sub(d.changedAt) >= restTime/2
	if !atRest || !p.MayRepair(now) || *m == *d.digest() {
		return
	}
	d.count(count.DigestMismatches)
	p.PauseRepairs(now.Add(digestInterval / 2))
	d.peers.SendAll(now, p)
	d.peers.Send(now, p.ID(), d.digest()) // it may be the one with more
}
