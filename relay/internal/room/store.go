package room

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// store holds a room's entities, by key and by slot.
type store struct {
	kinds map[string]*kind
	slots []*entry // nil where free
	free  []uint32
	live  int // entities of game kinds that are not deleted
	bytes int
	// parked is those that wait, hidden, for an owner who timed out long ago. They are not among live.
	parked footprint

	tombstones  tombstones
	awaited     tombstones  // are kept by number and not by age, for a relay that is away or that a fleet has replaced
	purged      shared.Time // the highest clock of any tombstone that has been dropped
	purgedOrder shared.Time // likewise, of causal entities
	missed      shared.Time // likewise, of those that were dropped for want of space before such a relay had them
	synced      shared.Time // a clock up to which the room has held all that the group had
}

type kind struct {
	name   string
	traits entity.Traits // as first declared
	// provisional says that only takes have declared it. Those may be an earlier game's, so a write can give it other traits.
	provisional bool
	entries     map[entity.ID]*entry
	// asOf is, for each other relay, the time before which it has passed on its players' writes.
	asOf map[entity.RelayID]shared.Time
}

// entry is the newest version of one entity.
type entry struct {
	kind      *kind
	id        entity.ID
	slot      uint32
	traits    entity.Traits
	deleted   bool
	buried    bool // it is among the tombstones
	parked    bool
	orphan    bool  // its owner is not in the room
	inherited bool  // it may be from an earlier epoch
	refs      int32 // outboxes and peers that mention it, and so keep its slot from being reused
	version   entity.Version
	made      shared.Time
	timing    wire.Timing
	place     wire.Place
	track     patch.Track
	noted     uint64 // the index of its last note in the journal, or zero
	patches   *patchCache
	holding   *holding
	last      *lastValue
}

// patchCache lets receivers share the work of making a patch. Nearly all of them need one of two.
type patchCache struct {
	next  uint8
	slots [2]cachedPatch
}

type cachedPatch struct {
	base, rev uint64
	body      []byte
	short     patch.Short
}

func (s *store) size() int { return len(s.slots) - len(s.free) }

func (s *store) find(key wire.Key) *entry {
	if k := s.kinds[key.Kind]; k != nil {
		return k.entries[key.ID]
	}
	return nil
}

// declare returns the kind of a name, which gets the given traits if it is new.
func (s *store) declare(name string, traits entity.Traits) *kind {
	k := s.kinds[name]
	if k == nil {
		k = &kind{name: name, traits: traits, entries: map[entity.ID]*entry{}, asOf: map[entity.RelayID]shared.Time{}}
		s.kinds[name] = k
	} else if k.provisional {
		k.traits, k.provisional = traits, false
	}
	return k
}

// kindOf returns the kind of a record that is being merged, which declares it if need be.
func (s *store) kindOf(record *wire.Record) *kind {
	if !isTake(record) || record.Traits.Has(entity.TraitDurable) {
		return s.declare(record.Key.Kind, record.Traits)
	}
	k := s.kinds[record.Key.Kind]
	if k == nil {
		k = s.declare(record.Key.Kind, record.Traits)
		k.provisional = true
	}
	return k
}

// add makes an entry that has no version yet.
func (s *store) add(k *kind, id entity.ID) *entry {
	e := &entry{kind: k, id: id, deleted: true, slot: uint32(len(s.slots))}
	if n := len(s.free); n > 0 {
		e.slot, s.free = s.free[n-1], s.free[:n-1]
	} else {
		s.slots = append(s.slots, nil)
	}
	s.slots[e.slot], k.entries[id] = e, e
	return e
}

// remove forgets an entry, unless somebody has yet to be told of it.
func (s *store) remove(e *entry) bool {
	if e.refs > 0 || e.buried || e.holding != nil && len(e.holding.local) > 0 {
		return false
	}
	s.account(e, -1)
	delete(e.kind.entries, e.id)
	s.slots[e.slot] = nil
	s.free = append(s.free, e.slot)
	return true
}

// account adds an entry to the room's totals, or with sign -1 takes it out.
func (s *store) account(e *entry, sign int) {
	switch size := len(e.track.Value()); {
	case e.deleted || e.kind.name == wire.SystemKind:
	case e.parked:
		s.parked = footprint{s.parked.entities + sign, s.parked.bytes + sign*size}
	default:
		s.live, s.bytes = s.live+sign, s.bytes+sign*size
	}
}

func (s *store) setParked(e *entry, parked bool) {
	s.account(e, -1)
	e.parked = parked
	s.account(e, 1)
}

func (e *entry) key() wire.Key { return wire.Key{Kind: e.kind.name, ID: e.id} }

func (e *entry) causal() bool { return e.traits.Has(entity.TraitCausal) }

// hidden reports whether the entity has gone with its owner, who may yet return.
func (e *entry) hidden() bool { return e.orphan && !e.traits.Has(entity.TraitStays) }

func (e *entry) visible() bool { return !e.deleted && !e.hidden() }

// owner returns who owns the entity and is in the room, or zero.
func (e *entry) owner() entity.PlayerID {
	if e.orphan {
		return 0
	}
	return e.version.Owner
}

// record returns the entry's version. Its value is good until the entry next changes.
func (e *entry) record() wire.Record {
	return wire.Record{
		Key: e.key(), Traits: e.traits, Version: e.version, Made: e.made,
		Deleted: e.deleted, Place: e.place, Value: e.track.Value(),
	}
}

// update returns the record with all that another relay is to have of it.
func (e *entry) update(urgency wire.Urgency) wire.Update {
	return wire.Update{Record: e.record(), Urgency: urgency, Timing: e.timing}
}

// patchFrom returns the patch from a revision that the track reaches. It is good until the next call.
func (e *entry) patchFrom(base uint64) *cachedPatch {
	if e.patches == nil {
		e.patches = new(patchCache)
	}
	c := e.patches
	for i := range c.slots {
		if s := &c.slots[i]; s.base == base && s.rev == e.track.Rev() {
			return s
		}
	}
	c.next ^= 1
	s := &c.slots[c.next]
	s.base, s.rev, s.body = base, e.track.Rev(), e.track.AppendPatch(s.body[:0], base)
	s.short.Set(s.body)
	return s
}

// inSlotOrder returns the entries of a set, so that map order never reaches the wire.
func inSlotOrder(set map[*entry]struct{}) []*entry {
	entries := make([]*entry, 0, len(set))
	for e := range set {
		entries = append(entries, e)
	}
	slices.SortFunc(entries, bySlot)
	return entries
}

func bySlot(a, b *entry) int { return cmp.Compare(a.slot, b.slot) }

func isSpawned(id entity.ID) bool {
	creator, _ := id.Origin()
	return creator != 0
}
