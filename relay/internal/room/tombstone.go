package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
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

// tombstone records when an entry was deleted. It is void if the entry has another stamp by now.
type tombstone struct {
	entry *entry
	stamp entity.Stamp
	at    shared.Time
}

func (s *store) current(t tombstone) bool {
	return t.entry.deleted && t.entry.version.Stamp == t.stamp && s.slots[t.entry.slot] == t.entry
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
		t := queue.Pop()
		switch e := t.entry; {
		case !r.store.current(t):
		case !r.store.remove(e):
			t.at = now
			queue.Push(t)
		case e.causal():
			r.store.purgedOrder = max(r.store.purgedOrder, t.stamp.Clock)
		default:
			r.store.purged = max(r.store.purged, t.stamp.Clock)
		}
	}
}

// rebury turns a neighbour's update into a deletion if the room must once have held it and has
// since purged its tombstone, as after a very long partition or from an old file. Other owned
// entities are left alone: they are also dropped while their owner is away, and come back with the owner.
func (r *Room) rebury(u *wire.Update) bool {
	horizon := min(r.store.purged, r.store.synced)
	switch {
	case u.Rules.Has(entity.RuleDurable):
		horizon = r.durable.purged
	case u.Version.Owner != 0 || u.Rules.Has(entity.RuleCausal) || u.Key.Kind == wire.SystemKind:
		return false
	}
	if u.Deleted || horizon == 0 || u.Version.Stamp.Clock > horizon {
		return false
	}
	u.Deleted, u.Value, u.Version.Final = true, nil, isSpawned(u.Key.ID)
	u.Version.Stamp.Clock++
	return true
}
