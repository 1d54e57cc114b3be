package room

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var atOnce = wire.Urgency{Pace: wire.AtOnce}

// source is the client or the neighbour that an update came from, if either.
type source struct {
	session *Session
	peer    *peer
}

// merge applies an update if it is newer than what the room holds, and passes it on to every
// other client and neighbour. All changes to entities go through here.
func (r *Room) merge(now shared.Time, u *wire.Update, from source) *entry {
	if u.Traits.Has(entity.TraitCausal) {
		r.causal.order = max(r.causal.order, u.Version.Stamp.Clock)
	} else {
		r.clock.Observe(u.Version.Stamp.Clock)
	}
	k := r.store.kindOf(&u.Record)
	e := k.entries[u.Key.ID]
	switch {
	case e == nil:
		e = r.store.add(k, u.Key.ID)
	case !u.Version.Supersedes(e.version):
		return e
	}

	r.digests.touch(now)
	r.causal.changed = r.causal.changed || u.Traits.Has(entity.TraitCausal)
	if u.Traits.Has(entity.TraitDurable) {
		r.markDirty(now, u.Key)
	}
	// A full sync has no deadlines, but no reader's Δ delays a creation or a deletion, and a cut waits for all its entities.
	if e.deleted != u.Deleted || u.Traits.Has(entity.TraitCausal) {
		u.Urgency = atOnce
	}
	rev := revision{held: e.track.Rev(), urgency: u.Urgency, writer: from.session}
	wasVisible, wasAt := e.visible(), e.place.At
	if wasVisible && u.Deleted {
		r.keepLastValue(now, e, from.session)
	}
	if r.replace(now, e, u) {
		rev.glided = &wasAt
	}
	if k.name == wire.SystemKind {
		r.systemChanged(now, e)
	}
	if wasVisible || e.visible() || e.deleted {
		r.announce(now, e, &rev)
	}
	r.forward(now, e, u.Urgency, from.peer)
	return e
}

// replace makes u the entry's version, and reports whether it differs only as a patch can say:
// in its value, its place and its clock.
func (r *Room) replace(now shared.Time, e *entry, u *wire.Update) bool {
	alike := e.version
	alike.Stamp.Clock = u.Version.Stamp.Clock
	same := alike == u.Version && e.traits == u.Traits && e.place.Jumps == u.Place.Jumps &&
		!e.deleted && !u.Deleted && !e.causal()

	r.store.account(e, -1)
	e.timing, e.parked = u.Timing, false
	if same {
		e.track.Set(u.Value, e.track.Rev()+1)
		e.version, e.made = u.Version, u.Made
		r.grid.move(e, u.Place)
	} else {
		r.disown(e)
		r.grid.remove(e)
		e.track.Reset(u.Value, e.track.Rev()+1)
		e.version, e.made, e.traits, e.deleted, e.place = u.Version, u.Made, u.Traits, u.Deleted, u.Place
		r.grid.add(e)
		r.own(now, e)
	}
	r.store.account(e, 1)
	if e.deleted && e.durable() {
		r.durable.tombstones.add(now, e)
	} else if e.deleted {
		r.store.tombstones.add(now, e)
	}
	return same
}

// setOrphan tells clients that an entity's owner has left, or is back.
func (r *Room) setOrphan(now shared.Time, e *entry, orphan bool) {
	if e.orphan == orphan {
		return
	}
	if orphan && !e.traits.Has(entity.TraitStays) {
		r.keepLastValue(now, e, nil)
	}
	held := e.track.Rev()
	e.orphan = orphan
	r.store.setParked(e, false)
	e.track.Reset(e.track.Value(), held+1)
	r.announce(now, e, &revision{held: held, urgency: atOnce})
}
