// Package table holds the newest version of each of a room's entities.
package table

import (
	"cmp"
	"iter"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/spatial"
)

// Table holds entities by key and by slot. A slot is the short number by which packets name an entity.
//
// Invariant: only Apply changes a version, and versions only rise. The slot of a pinned entry is not reused.
type Table struct {
	isPresent func(entity.PlayerID) bool

	kinds map[string]*Kind
	slots []*Entry // nil where free
	free  []uint32

	live   Footprint // of game kinds, neither deleted nor parked
	parked Footprint

	// positions has the moving entities that are not deleted. It is nil until some client has an area.
	positions     *spatial.Index[*Entry]
	withLastValue []*Entry
	lazyCreation  creation // the latest
}

// Footprint is a number of entities, and the bytes of their values.
type Footprint struct{ Entities, Bytes int }

// Plus returns the sum of two footprints.
func (f Footprint) Plus(other Footprint) Footprint {
	return Footprint{f.Entities + other.Entities, f.Bytes + other.Bytes}
}

// Minus reverses Plus.
func (f Footprint) Minus(other Footprint) Footprint {
	return Footprint{f.Entities - other.Entities, f.Bytes - other.Bytes}
}

// New returns an empty table. isPresent says whether an owner is in the room, when an entity gets a new one.
func New(isPresent func(entity.PlayerID) bool) *Table {
	return &Table{isPresent: isPresent, kinds: map[string]*Kind{}}
}

// Len returns the number of entries, tombstones included.
func (t *Table) Len() int { return len(t.slots) - len(t.free) }

// Live returns what counts against the room's limits.
func (t *Table) Live() Footprint { return t.live }

// Parked returns what waits outside the room's limits for owners who timed out long ago.
func (t *Table) Parked() Footprint { return t.parked }

// Find returns an entity's entry, or nil.
func (t *Table) Find(key wire.Key) *Entry {
	if k := t.kinds[key.Kind]; k != nil {
		return k.entries[key.ID]
	}
	return nil
}

// Slots returns one more than the highest slot that has been used.
func (t *Table) Slots() int { return len(t.slots) }

// AtSlot returns the entry in a slot below Slots, or nil if the slot is free.
func (t *Table) AtSlot(slot uint32) *Entry { return t.slots[slot] }

// All visits the entries in order of slot.
func (t *Table) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, e := range t.slots {
			if e != nil && !yield(e) {
				return
			}
		}
	}
}

// add makes an entry that has no version yet.
func (t *Table) add(k *Kind, id entity.ID) *Entry {
	slot := uint32(len(t.slots))
	if n := len(t.free); n > 0 {
		slot, t.free = t.free[n-1], t.free[:n-1]
	} else {
		t.slots = append(t.slots, nil)
	}
	e := &Entry{kind: k, id: id, slot: slot, deleted: true}
	t.slots[slot] = e
	k.add(e)
	return e
}

// Remove forgets an entry, and reports false if it cannot because somebody still refers to it.
func (t *Table) Remove(e *Entry) bool {
	if e.pins > 0 || e.inTombstones || len(e.LocalDeferrals()) > 0 {
		return false
	}
	t.uncount(e)
	t.unindex(e)
	e.kind.remove(e)
	t.slots[e.slot] = nil
	t.free = append(t.free, e.slot)
	return true
}

// Park takes an entity out of the room's limits, until it next changes or its owner returns.
func (t *Table) Park(e *Entry) { t.setParked(e, true) }

func (t *Table) setParked(e *Entry, parked bool) {
	t.uncount(e)
	e.setParked(parked)
	t.count(e)
}

func (t *Table) count(e *Entry) {
	if e.parked {
		t.parked = t.parked.Plus(e.footprint())
	} else {
		t.live = t.live.Plus(e.footprint())
	}
}

func (t *Table) uncount(e *Entry) {
	if e.parked {
		t.parked = t.parked.Minus(e.footprint())
	} else {
		t.live = t.live.Minus(e.footprint())
	}
}

// IndexPositions makes Near work. The first call sets the scale, since a radius is the only hint of the game's unit of length.
func (t *Table) IndexPositions(radius float32) {
	if t.positions != nil {
		return
	}
	t.positions = spatial.NewIndex[*Entry](radius)
	for e := range t.All() {
		t.index(e)
	}
}

// Near visits every moving entity within radius of center, and some that are further, in no fixed order.
func (t *Table) Near(center wire.Point, radius float32, visit func(*Entry)) {
	t.positions.Near(center, radius, visit)
}

func (t *Table) indexes(e *Entry) bool { return t.positions != nil && e.Moves() && !e.deleted }

func (t *Table) index(e *Entry) {
	if t.indexes(e) {
		t.positions.Insert(e, e.place.At)
	}
}

func (t *Table) unindex(e *Entry) {
	if t.indexes(e) {
		t.positions.Remove(e, e.place.At)
	}
}

// Set is a set of entries.
type Set map[*Entry]struct{}

// Sorted returns the entries in order of slot, so that map order never reaches the wire.
func (s Set) Sorted() []*Entry {
	entries := make([]*Entry, 0, len(s))
	for e := range s {
		entries = append(entries, e)
	}
	slices.SortFunc(entries, BySlot)
	return entries
}

// BySlot orders entries by slot.
func BySlot(a, b *Entry) int { return cmp.Compare(a.slot, b.slot) }
