package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// settling is how long the group must have been whole before the room trusts that it has heard everything.
	settling = 10 * time.Second
	// While a member is away, tombstones are kept for it, up to this age and this number.
	maxTombstoneAge = time.Hour
	maxTombstones   = 250_000
)

// tombstones lists deleted entries, about oldest first. An entry is in it once, however often it is deleted.
type tombstones struct{ ring.Ring[tombstone] }

type tombstone struct {
	entry *entry
	stamp entity.Stamp
	at    shared.Time
}

func (q *tombstones) add(now shared.Time, e *entry) {
	if !e.buried {
		e.buried = true
		q.Push(tombstone{e, e.version.Stamp, now})
	}
}

// purgeOldest forgets the oldest entry and returns it. It returns nil if that has been written
// since, or if somebody has yet to be told of it, and then keeps it for later.
func (q *tombstones) purgeOldest(now shared.Time, s *store) *entry {
	t := q.Pop()
	e := t.entry
	if e.buried = false; e.deleted && e.version.Stamp == t.stamp && s.remove(e) {
		return e
	}
	if e.deleted {
		q.add(now, e)
	}
	return nil
}

// retention is how long what has gone is remembered: well past any lease and the reconnect grace.
func (r *Room) retention() time.Duration { return max(time.Minute, 4*r.cfg.Grace, 4*r.cfg.Lease) }

func (r *Room) sweepTombstones(now shared.Time) {
	if r.view.Whole() && r.inStep() {
		r.wholeAt = min(r.wholeAt, now)
	}
	keep := maxTombstoneAge
	if now.Sub(r.wholeAt) >= settling {
		r.store.synced = r.cfg.RoomTime(now).Add(-settling)
		keep = r.retention()
	}
	queue := &r.store.tombstones
	for n := queue.Len(); n > 0 && (n > maxTombstones || now.Sub(queue.At(0).at) >= keep); n-- {
		switch e := queue.purgeOldest(now, &r.store); {
		case e == nil:
		case e.causal():
			r.store.purgedOrder = max(r.store.purgedOrder, e.version.Stamp.Clock)
		default:
			r.store.purged = max(r.store.purged, e.version.Stamp.Clock)
		}
	}
}

// rebury turns a neighbour's update into a deletion if the room must once have held it and has
// since purged its tombstone, as after a very long partition or from an old file. Other owned
// entities are left alone: they are also dropped while their owner is away, and come back with the owner.
func (r *Room) rebury(u *wire.Update) bool {
	horizon := min(r.store.purged, r.store.synced)
	switch {
	case u.Traits.Has(entity.TraitDurable):
		horizon = r.durable.purged
	case u.Version.Owner != 0 || u.Traits.Has(entity.TraitCausal) || u.Key.Kind == wire.SystemKind:
		return false
	}
	if u.Deleted || horizon == 0 || u.Version.Stamp.Clock > horizon {
		return false
	}
	u.Deleted, u.Value, u.Version.Final = true, nil, isSpawned(u.Key.ID)
	u.Version.Stamp.Clock++
	return true
}
