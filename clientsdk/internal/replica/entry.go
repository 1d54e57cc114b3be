package replica

import (
	"bytes"
	"reflect"
	"slices"
	"sync"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Value is one encoded state of an entity. It never changes, so it can be used with no lock.
type Value struct {
	Bytes []byte
	once  sync.Once
	own   bool // this client encoded it
	cache any  // a *decoded[T], for the first T that asked
}

// copyValue returns a Value with a copy of data. A small one is one allocation, and lies in one place.
func copyValue(data []byte) *Value {
	switch {
	case len(data) <= 40:
		return inline(data, func(room *[40]byte) []byte { return room[:0] })
	case len(data) <= 88:
		return inline(data, func(room *[88]byte) []byte { return room[:0] })
	case len(data) <= 136:
		return inline(data, func(room *[136]byte) []byte { return room[:0] })
	}
	return &Value{Bytes: bytes.Clone(data)}
}

func inline[Room any](data []byte, empty func(*Room) []byte) *Value {
	v := new(struct {
		Value
		room Room
	})
	v.Bytes = append(empty(&v.room), data...)
	return &v.Value
}

type decoded[T any] struct {
	value T
	err   error
}

// Decode returns v as a T, decoding it at most once for the usual single T.
// fresh reports that this call did the work.
func Decode[T any](v *Value, kind entity.Kind[T]) (value *T, fresh bool, err error) {
	decode := func() *decoded[T] {
		d := new(decoded[T])
		d.value, d.err = kind.Decode(v.Bytes)
		fresh = true
		return d
	}
	v.once.Do(func() { v.cache = decode() })
	d, ok := v.cache.(*decoded[T])
	if !ok {
		d = decode()
	}
	return &d.value, fresh, d.err
}

func sameValue(a, b *Value) bool {
	return a == b || a != nil && b != nil && bytes.Equal(a.Bytes, b.Bytes)
}

// Kind holds a replica's entities of one kind.
type Kind struct {
	name    string
	entries map[entity.ID]*Entry
	shown   []*Entry // in order of appearance, nil where one has gone
	gaps    int
	newest  *Entry // the end of a list in order of last change
	cursors cursors
	goType  reflect.Type // what the game has opened it as
	mixed   bool         // it has been opened as more than one

	leaseUntil shared.Time // until when lazy writes to it can be held back, if it is shared
	fresh      shared.Time // in room time: the replica has, or has notice of, every write made before
}

// Entry is one entity. A game is shown its own pending write if there is one, else a version
// from an earlier connection that is ahead of the relay's, else the relay's.
type Entry struct {
	id   entity.ID
	kind *Kind

	base     state
	session  uint32 // the connection that base came from
	slot     uint32
	outdated bool
	ahead    *state
	highest  entity.Version // since the last rollback
	own      *write
	draft    uint8
	locals   int32 // unconfirmed causal writes to it; the one that wins is ahead
	trail    *Trail
	outside  *Value // the last value known, if it is outside the client's area

	value  *Value // what is shown, or was last
	exists bool
	owner  entity.PlayerID
	index  int // in kind.shown

	older, newer *Entry
	changed      uint64
	rolledBack   uint64 // the change that was last a rollback
	reason       error
}

// state is a version that came from a relay.
type state struct {
	version entity.Version
	traits  entity.Traits
	value   *Value // nil if deleted or absent
	absence wire.Absence
	orphan  bool // its owner is not in the room
	made    shared.Time
	at      shared.Time // if mine, what Now said when it was made
	place   wire.Place  // as of the last whole state, or own write
	mine    bool        // this client wrote the value, and so must see that the group does not lose it
}

func (s *state) owner() entity.PlayerID {
	if s.orphan {
		return 0
	}
	return s.version.Owner
}

func (s *state) isTake(id entity.ID) bool {
	return s.value == nil && s.absence == wire.Present && s.version.Term != 0 && !s.version.Final && id.Name() == ""
}

// Kind returns the kind of the given name.
func (r *Replica) Kind(name string) *Kind {
	k := r.kinds[name]
	if k == nil {
		k = &Kind{name: name, entries: map[entity.ID]*Entry{}}
		r.kinds[name] = k
	}
	return k
}

func (k *Kind) entry(id entity.ID) *Entry {
	e := k.entries[id]
	if e == nil {
		e = &Entry{id: id, kind: k}
		k.entries[id] = e
	}
	return e
}

func (r *Replica) find(key wire.Key) *Entry {
	if k := r.kinds[key.Kind]; k != nil {
		return k.entries[key.ID]
	}
	return nil
}

// entriesWhere returns the entities that match in order of key, so that map order never reaches the wire or the game.
func (r *Replica) entriesWhere(match func(*Entry) bool) (found []*Entry) {
	for _, k := range r.kinds {
		for _, e := range k.entries {
			if match(e) {
				found = append(found, e)
			}
		}
	}
	slices.SortFunc(found, func(a, b *Entry) int { return a.key().Compare(b.key()) })
	return found
}

func (e *Entry) key() wire.Key { return wire.Key{Kind: e.kind.name, ID: e.id} }

// known returns the newest version that any relay has sent.
func (e *Entry) known() *state {
	if e.ahead != nil {
		return e.ahead
	}
	return &e.base
}

func (e *Entry) traits() entity.Traits {
	if e.own != nil {
		return e.own.traits
	}
	return e.known().traits
}

// Get returns what is shown of an entity, or nil.
func (k *Kind) Get(id entity.ID) *Value {
	if e := k.entries[id]; e != nil && e.exists {
		return e.value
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
	e := k.entries[id]
	if e == nil || !e.exists {
		return Info{}, false
	}
	return Info{e.owner, e.known().version.Stamp, e.own != nil || e.locals > 0}, true
}

// Item is an entity that is shown.
type Item struct {
	ID    entity.ID
	Value *Value
}

// Len returns how many entities are shown.
func (k *Kind) Len() int { return len(k.shown) - k.gaps }

// AppendAll appends the entities that are shown, in order of appearance.
func (k *Kind) AppendAll(items []Item) []Item {
	items = slices.Grow(items, k.Len())
	for _, e := range k.shown {
		if e != nil {
			items = append(items, Item{e.id, e.value})
		}
	}
	return items
}

// refresh brings what is shown of e up to date, and reports whether that changed it.
func (r *Replica) refresh(now shared.Time, e *Entry) bool {
	e.noteOutside()
	known := e.known()
	value, owner := known.value, known.owner()
	if w := e.own; w != nil && w.shown {
		if value = w.value; !w.traits.Has(entity.TraitShared) {
			owner = r.me
		}
		if w.unowned {
			owner = 0
		}
	}
	if value == nil && !e.exists || e.exists && owner == e.owner && sameValue(value, e.value) {
		return false
	}
	r.preserve(e)
	switch k := e.kind; {
	case value == nil:
		k.hide(e)
		r.removed.add(now, e)
	case !e.exists:
		e.index, e.exists = len(k.shown), true
		k.shown = append(k.shown, e)
		fallthrough
	default:
		e.value, e.owner = value, owner
	}
	if e.kind.name == wire.SystemKind {
		r.roster.refresh(e)
	}
	r.touch(e)
	return true
}

func (k *Kind) hide(e *Entry) {
	k.shown[e.index], e.exists = nil, false
	if k.gaps++; k.gaps <= len(k.shown)/2 {
		return
	}
	k.shown, k.gaps = slices.DeleteFunc(k.shown, func(e *Entry) bool { return e == nil }), 0
	for i, e := range k.shown {
		e.index = i
	}
}
