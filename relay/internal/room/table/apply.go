package table

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// AtOnce is the urgency of what no reader's Δ may delay.
var AtOnce = wire.Urgency{Pace: wire.AtOnce}

// Writer names one connection of a player to this relay. The zero value is none.
type Writer struct {
	Player  entity.PlayerID
	Session uint32
}

// Change describes what happened to an entry, for those who pass it on.
type Change struct {
	Entry   *Entry
	Urgency wire.Urgency
	// Patchable says that only the value, the position and the clock have changed.
	Patchable bool

	// The rest is the entry as it was before.
	WasVisible    bool
	PreviousRev   uint64
	PreviousAt    wire.Point
	PreviousOwner entity.PlayerID
}

// Apply makes u the version of its entity and fills in c. If the table has that version or a newer one,
// it reports false and sets only c.Entry. by is the client whose write it is, if any.
func (t *Table) Apply(now timebase.Instant, u *wire.Update, by Writer, c *Change) bool {
	k := t.kindOf(&u.Record)
	e := k.entries[u.Key.ID]
	if e == nil {
		e = t.add(k, u.Key.ID)
	} else if !u.Version.Supersedes(e.version) {
		t.offerLastValue(now, e, u)
		c.Entry = e
		return false
	}

	*c = Change{
		Entry: e, Urgency: u.Urgency, Patchable: e.patchableTo(u),
		WasVisible: e.Visible(), PreviousRev: e.Rev(), PreviousAt: e.place.At, PreviousOwner: e.version.Owner,
	}
	// A full sync has no deadlines, but no reader's Δ delays a creation or a deletion, and a cut waits for all its entities.
	if e.deleted != u.Deleted || u.Traits.Has(entity.TraitCausal) {
		c.Urgency = AtOnce
	}
	if e.deleted != u.Deleted {
		t.noteCreationOrDeletion(now, e, u, by)
	}

	t.uncount(e)
	if c.Patchable {
		if t.indexes(e) {
			t.positions.Move(e, e.place.At, u.Place.At)
		}
		e.patch(u)
	} else {
		t.unindex(e)
		e.replace(u, t.ownerIsAbsent(u))
		t.index(e)
	}
	t.count(e)
	return true
}

func (t *Table) ownerIsAbsent(u *wire.Update) bool {
	owned := !u.Deleted && u.Version.Owner != 0 && u.Key.Kind != wire.SystemKind
	return owned && !t.isPresent(u.Version.Owner)
}

// SetOrphan notes that an entity's owner has left, or is back. It reports false if that changes nothing.
func (t *Table) SetOrphan(now timebase.Instant, e *Entry, orphan bool) (Change, bool) {
	if e.orphan == orphan {
		return Change{}, false
	}
	c := Change{Entry: e, Urgency: AtOnce, WasVisible: e.Visible(), PreviousRev: e.Rev()}
	if orphan && !e.Stays() {
		t.keepLastValue(now, e, LastValue{Update: e.Update(AtOnce), Rev: e.Rev()})
	}
	t.setParked(e, false)
	e.setOrphan(orphan)
	return c, true
}
