package table

import (
	"iter"
	"maps"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// Kind is the entities of one kind. Its traits are those that it was first declared with.
type Kind struct {
	name   string
	traits entity.Traits
	// provisional says that only takes have declared it. Those may be an earlier game's, so a write can give it other traits.
	provisional bool
	entries     map[entity.ID]*Entry
}

// Traits returns the kind's traits.
func (k *Kind) Traits() entity.Traits { return k.traits }

// Provisional reports whether a write may still give the kind other traits.
func (k *Kind) Provisional() bool { return k.provisional }

// Entries visits the kind's entries, in no fixed order.
func (k *Kind) Entries() iter.Seq[*Entry] { return maps.Values(k.entries) }

func (k *Kind) add(e *Entry)    { k.entries[e.id] = e }
func (k *Kind) remove(e *Entry) { delete(k.entries, e.id) }

// Kind returns the kind of a name, or nil.
func (t *Table) Kind(name string) *Kind { return t.kinds[name] }

// Kinds returns how many kinds there are, the system's included.
func (t *Table) Kinds() int { return len(t.kinds) }

// Declare returns the kind of a name, which gets the given traits if it is new or provisional.
func (t *Table) Declare(name string, traits entity.Traits) *Kind {
	k := t.kinds[name]
	if k == nil {
		k = &Kind{name: name, traits: traits, entries: map[entity.ID]*Entry{}}
		t.kinds[name] = k
	} else if k.provisional {
		k.traits, k.provisional = traits, false
	}
	return k
}

// kindOf returns the kind of a record that is being applied, and declares it if need be.
func (t *Table) kindOf(record *wire.Record) *Kind {
	if !record.IsTake() || record.Traits.Has(entity.TraitDurable) {
		return t.Declare(record.Key.Kind, record.Traits)
	}
	k := t.kinds[record.Key.Kind]
	if k == nil {
		k = t.Declare(record.Key.Kind, record.Traits)
		k.provisional = true
	}
	return k
}
