package replica

import (
	"reflect"
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/changelog"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// Kind holds a replica's entities of one kind, and is where a game looks at them.
//
// Invariant: list has exactly the entries that are shown, and changes every entry that has been, until it is forgotten.
type Kind struct {
	name     string
	entries  map[entity.ID]*Entry
	list     shownList
	changes  changelog.Log[Entry]
	promises promises

	goType reflect.Type // what the game has opened it as
	mixed  bool         // it has been opened as more than one
}

func (k *Kind) key(id entity.ID) wire.Key { return wire.Key{Kind: k.name, ID: id} }

func (k *Kind) entry(id entity.ID) *Entry {
	e := k.entries[id]
	if e == nil {
		e = &Entry{id: id, kind: k}
		k.entries[id] = e
	}
	return e
}

// findShown returns the entry of an entity that is shown, or nil.
func (k *Kind) findShown(id entity.ID) *Entry {
	if e := k.entries[id]; e != nil && e.shown.exists {
		return e
	}
	return nil
}

func (k *Kind) forget(e *Entry) {
	delete(k.entries, e.id)
	k.changes.Remove(&e.change)
}

// Get returns what is shown of an entity, or nil.
func (k *Kind) Get(id entity.ID) *encoded.Value {
	if e := k.entries[id]; e != nil && e.shown.exists {
		return e.shown.value
	}
	return nil
}

// Info is what is known of an entity besides its value.
type Info struct {
	Owner   entity.PlayerID
	Stamp   entity.Stamp
	Pending bool
}

// Info describes an entity that is shown.
func (k *Kind) Info(id entity.ID) (Info, bool) {
	e := k.findShown(id)
	if e == nil {
		return Info{}, false
	}
	pending := e.pending != nil || e.confirmed.causalWrites > 0
	return Info{Owner: e.shown.owner, Stamp: e.confirmed.newest().version.Stamp, Pending: pending}, true
}

// Item is an entity that is shown.
type Item struct {
	ID    entity.ID
	Value *encoded.Value
}

// Len returns how many entities are shown.
func (k *Kind) Len() int { return k.list.len() }

// AppendAll appends the entities that are shown, in order of appearance.
func (k *Kind) AppendAll(items []Item) []Item {
	items = slices.Grow(items, k.Len())
	for _, e := range k.list.entries {
		if e != nil {
			items = append(items, Item{e.id, e.shown.value})
		}
	}
	return items
}

// Change is the last thing that happened to an entity.
type Change struct {
	Item
	Serial                     uint64
	Owner                      entity.PlayerID
	Removed, Outside, Rollback bool
	Reason                     error
}

// Cursor returns a cursor whose first changes are the entities that exist.
func (k *Kind) Cursor() *changelog.Cursor { return k.changes.Cursor() }

// AppendChanges appends the changes after a cursor, oldest first, and moves it past them.
func (k *Kind) AppendChanges(changes []Change, cursor *changelog.Cursor) []Change {
	start := len(changes)
	for c := range k.changes.Read(cursor) {
		e := c.Item
		removed := !e.shown.exists
		if removed && c.Initial {
			continue // the reader never saw it
		}
		changes = append(changes, Change{
			Item: Item{e.id, e.shown.value}, Serial: c.Serial, Owner: e.shown.owner, Rollback: c.Rollback, Reason: c.Reason,
			Removed: removed, Outside: removed && e.confirmed.base.absence == wire.Outside,
		})
	}
	slices.Reverse(changes[start:])
	return changes
}

// Replaced returns the newest value that a write to an entity is known to replace, or nil. A write replaces a whole
// value, so its writer has to be able to decode that one, and to carry over the fields that it does not know.
func (k *Kind) Replaced(id entity.ID) *encoded.Value {
	e := k.entries[id]
	if e == nil {
		return nil
	}
	if !e.shown.exists {
		return e.shown.outside
	}
	if theirs := e.confirmed.newest(); e.pending != nil && e.pending.isOlderThan(theirs) {
		return theirs.value // the own write that hides it will be refused
	}
	return e.shown.value
}

// OpenAs notes a Go type in which the game reads and writes the kind.
func (k *Kind) OpenAs(t reflect.Type) {
	if k.goType != nil && k.goType != t {
		k.mixed = true
	}
	k.goType = t
}

// Decodes reports whether a value is known to decode without trying, as this client's own do.
func (k *Kind) Decodes(v *encoded.Value) bool { return v.IsOwn() && !k.mixed }

// shownList is the entries that are shown, in order of appearance.
//
// Invariant: each entry knows its index, and at most half of the list is holes.
type shownList struct {
	entries []*Entry // nil where one has gone
	holes   int
}

func (l *shownList) len() int { return len(l.entries) - l.holes }

func (l *shownList) add(e *Entry) {
	e.shown.setIndex(len(l.entries))
	l.entries = append(l.entries, e)
}

func (l *shownList) remove(e *Entry) {
	l.entries[e.shown.index] = nil
	l.holes++
	if l.holes > len(l.entries)/2 {
		l.compact()
	}
}

func (l *shownList) compact() {
	l.entries = slices.DeleteFunc(l.entries, func(e *Entry) bool { return e == nil })
	l.holes = 0
	for i, e := range l.entries {
		e.shown.setIndex(i)
	}
}
