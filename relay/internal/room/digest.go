package room

import (
	"hash/fnv"
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// Ordered streams should keep neighbours in step by themselves. As a second line, a room that has come
// to rest sends them a digest of its entities, and one that differs is sent the whole room again.

const (
	// rest is how long a room must be unchanged before it sends its digest.
	rest = 5 * time.Second
	// digestInterval is how often it sends it again, so that a difference that cannot be mended costs little.
	digestInterval = time.Minute
)

type digestState struct {
	changedAt shared.Time
	sum       uint64 // zero if the room has changed since it was made
	sendAt    shared.Time
}

func (d *digestState) touch(now shared.Time) { *d = digestState{changedAt: now, sendAt: now.Add(rest)} }

// digest sums the versions that clients can see. Each relay forgets the others at its own pace.
func (r *Room) digest() uint64 {
	if r.digests.sum != 0 {
		return r.digests.sum
	}
	sum, hash := uint64(1), fnv.New64a()
	for _, e := range r.store.slots {
		if e != nil && e.visible() {
			record := wire.Record{Key: e.key(), Traits: e.traits, Version: e.version}
			r.packet.frame = record.AppendTo(r.packet.frame[:0])
			hash.Reset()
			_, _ = hash.Write(r.packet.frame) // it never fails
			sum += hash.Sum64()
		}
	}
	r.digests.sum = sum
	return sum
}

func (r *Room) sweepDigests(now shared.Time) {
	if now < r.digests.sendAt || len(r.peers) == 0 {
		return
	}
	r.digests.sendAt = now.Add(digestInterval)
	for _, p := range r.peers {
		r.post(now, p.id, &wire.Digest{Sum: r.digest()})
	}
}

func (r *Room) hearDigest(now shared.Time, p *peer, m *wire.Digest) {
	if now.Sub(r.digests.changedAt) >= rest/2 && now >= p.mendAt && m.Sum != r.digest() {
		r.count(count.DigestMismatches)
		p.mendAt = now.Add(digestInterval / 2)
		r.sendAll(now, p)
		r.post(now, p.id, &wire.Digest{Sum: r.digest()}) // it may be the one with more
	}
}
