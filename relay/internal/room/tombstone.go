package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// settling is how long the group must have been whole before the room trusts that it has heard everything.
	settling = 10 * time.Second
	// While a member is away, tombstones are kept for it up to this age, and past that if the entity could come back.
	// A room keeps this number at most, and half as many again past the age.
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
	waiting := keep == maxTombstoneAge
	queue := &r.store.tombstones
	for n := queue.Len(); n > 0 && (n > maxTombstones || now.Sub(queue.At(0).at) >= keep); n-- {
		if e := queue.At(0).entry; e.deleted && (e.inherited || waiting && e.outlivesItsWriter()) {
			r.store.awaited.Push(queue.Pop())
		} else {
			r.purgeOrKeep(now, queue, n > maxTombstones)
		}
	}
	// A fleet never learns that the relays it has replaced are gone for good.
	queue = &r.store.awaited
	allBack := !waiting && r.view.Epoch == 0
	for n := queue.Len(); n > 0 && (n > maxTombstones/2 || allBack); n-- {
		r.purgeOrKeep(now, queue, n > maxTombstones/2)
	}
}

// purgeOrKeep purges the oldest of a queue, unless its spawner may yet send the spawn again and there is room to wait for that.
func (r *Room) purgeOrKeep(now shared.Time, queue *tombstones, full bool) {
	e := queue.At(0).entry
	creator, _ := e.id.Origin()
	if e.outlivesItsWriter() && r.mayResend(now, creator) || r.marksAwaitedOwner(e) {
		if !full {
			queue.Pop()
			r.store.tombstones.Push(tombstone{e, e.version.Stamp, now})
			return
		}
		r.exactSince = r.cfg.RoomTime(now)
	}
	if full {
		r.count(count.TombstonesDropped)
	}
	if e.deleted {
		for _, s := range r.snapshots {
			s.supersede(e)
		}
	}
	r.store.purge(now, queue, full && (queue == &r.store.awaited || !r.view.Whole()))
}

// marksAwaitedOwner reports whether e is the record of a player who timed out, and whose entities wait for it.
// A relay that restarts learns from that record to keep them too.
func (r *Room) marksAwaitedOwner(e *entry) bool {
	_, absent := r.absent[e.version.Owner]
	p := r.players[e.version.Owner]
	return e.kind.name == wire.SystemKind && absent && p != nil && len(p.owned) > 0
}

// mayResend reports whether a player is away, or has not been back for long.
func (r *Room) mayResend(now shared.Time, id entity.PlayerID) bool {
	_, absent := r.absent[id]
	p := r.players[id]
	return absent || p != nil && p.here && now.Sub(p.idleAt) < r.retention()
}

// mayHavePurged reports whether a spawned entity that the room does not have may be one whose tombstone has gone.
// seen is the clock of the version that its writer had, or zero for a new spawn.
func (r *Room) mayHavePurged(now shared.Time, id entity.ID, writer entity.PlayerID, seen shared.Time) bool {
	creator, _ := id.Origin()
	kept := writer == creator && seen >= max(r.exactSince, r.cfg.RoomTime(now).Add(-maxAbsence))
	return seen != 0 && seen <= r.store.purged && !kept
}

// outlivesItsWriter reports whether a relay that lacks the entity's tombstone would go on showing it.
func (e *entry) outlivesItsWriter() bool {
	return e.traits.Has(entity.TraitShared) || e.traits.Has(entity.TraitStays) || e.taken()
}

// purge forgets the oldest of a queue. missed says that some relay may have the entity and not its tombstone.
func (s *store) purge(now shared.Time, queue *tombstones, missed bool) {
	switch e := queue.purgeOldest(now, s); {
	case e == nil:
	case e.causal():
		s.purgedOrder = max(s.purgedOrder, e.version.Stamp.Clock)
	default:
		if s.purged = max(s.purged, e.version.Stamp.Clock); missed {
			s.missed = max(s.missed, e.version.Stamp.Clock)
		}
	}
}

// inherit notes that a relay of an earlier epoch may have the entity. A fleet is whole again without
// that relay, so the entity's tombstone has to wait for it as it would for a member that is away.
func (e *entry) inherit() { e.inherited = !e.causal() && e.kind.name != wire.SystemKind }

// rebury turns a neighbour's update into a deletion if the room must once have held it and has
// since purged its tombstone for want of space, while the neighbour was away. Owned entities
// that do not stay are left alone: they are also dropped while their owner is away, and come back with the owner.
func (r *Room) rebury(u *wire.Update) bool {
	horizon := min(r.store.missed, r.store.synced)
	switch {
	case u.Traits.Has(entity.TraitDurable):
		horizon = r.durable.purged
	case u.Version.Owner != 0 && !u.Traits.Has(entity.TraitStays) || u.Traits.Has(entity.TraitCausal) || u.Key.Kind == wire.SystemKind:
		return false
	}
	if u.Deleted || horizon == 0 || u.Version.Stamp.Clock > horizon {
		return false
	}
	u.Deleted, u.Value, u.Version.Final = true, nil, isSpawned(u.Key.ID)
	u.Version.Stamp.Clock++
	return true
}
