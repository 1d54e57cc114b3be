package clientsdk

import (
	"iter"
	"reflect"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/changelog"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
)

// Set is a room's entities of one kind. Slices and maps in the values that it returns are
// read-only, and never change afterwards.
type Set[T any] struct {
	room    *Room
	kind    entity.Kind[T]
	entries *replica.Kind
	cursor  *changelog.Cursor
}

// Open returns the room's entities of a kind. Each Set has a place of its own in Changes.
func Open[T any](room *Room, kind entity.Kind[T]) *Set[T] {
	if kind.Name() == "" {
		panic("clientsdk: Open needs a kind made by entity.NewKind")
	}
	room.mu.Lock()
	defer room.mu.Unlock()
	entries := room.replica.Table.Kind(kind.Name())
	entries.OpenAs(reflect.TypeFor[T]())
	return &Set[T]{room, kind, entries, entries.Cursor()}
}

// decode runs on the game's goroutine with no lock held, since a type can have decoding methods of its own.
func (s *Set[T]) decode(v *encoded.Value) (*T, error) {
	value, fresh, err := encoded.Decode(v, s.kind)
	if fresh && err != nil {
		s.room.bad.Add(1)
	}
	return value, err
}

func (s *Set[T]) shown(id entity.ID) *encoded.Value {
	s.room.mu.Lock()
	defer s.room.mu.Unlock()
	return s.entries.Get(id)
}

// Get returns an entity's value as the replica has it. Own writes show at once.
// An entity whose value does not decode as a T counts as absent, but a write to it fails with ErrBadValue.
func (s *Set[T]) Get(id entity.ID) (T, bool) { return s.valueOf(s.shown(id)) }

func (s *Set[T]) valueOf(v *encoded.Value) (value T, ok bool) {
	if v != nil {
		if decoded, err := s.decode(v); err == nil {
			return *decoded, true
		}
	}
	return value, false
}

// Len returns the number of entities.
func (s *Set[T]) Len() int {
	s.room.mu.Lock()
	defer s.room.mu.Unlock()
	return s.entries.Len()
}

// scratch lends slices to iterators, so that a frame loop makes no garbage.
type scratch[T any] struct{ pool sync.Pool }

func (s *scratch[T]) borrow() *[]T {
	if list, ok := s.pool.Get().(*[]T); ok {
		return list
	}
	return new([]T)
}

func (s *scratch[T]) giveBack(list *[]T) {
	clear(*list)
	*list = (*list)[:0]
	s.pool.Put(list)
}

var (
	itemScratch   scratch[replica.Item]
	changeScratch scratch[replica.Change]
)

// All goes through the entities as they were when the loop began, in the order in which they
// appeared here. The loop may call any method.
func (s *Set[T]) All() iter.Seq2[entity.ID, T] {
	return s.each(func(items []replica.Item) []replica.Item {
		s.room.mu.Lock()
		defer s.room.mu.Unlock()
		return s.entries.AppendAll(items)
	})
}

func (s *Set[T]) each(appendAll func([]replica.Item) []replica.Item) iter.Seq2[entity.ID, T] {
	return func(yield func(entity.ID, T) bool) {
		items := itemScratch.borrow()
		defer itemScratch.giveBack(items)
		*items = appendAll(*items)
		for _, item := range *items {
			if value, err := s.decode(item.Value); err == nil && !yield(item.ID, *value) {
				return
			}
		}
	}
}

// Change is what has become of an entity.
type Change[T any] struct {
	ID entity.ID
	// Value is the entity's value or, if it was removed, the last one that it had.
	Value T
	// Owner is zero if the entity is shared or has none. A change of owner is a change.
	Owner entity.PlayerID
	// Removed says that the entity is gone from the replica: deleted, gone with its owner, not decodable, or Outside.
	Removed bool
	// Outside says that it was removed only for leaving the player's area, and still exists.
	Outside bool
	// Rollback says that a write was refused or lost, so that Value may be older than one seen before.
	Rollback bool
	// Reason is why it was rolled back, or cannot be decoded.
	Reason error
}

// Changes goes through the entities that have changed since the last call, once each, own writes
// included. The first call reports every entity. What a loop leaves by breaking comes next time.
func (s *Set[T]) Changes() iter.Seq[Change[T]] {
	return func(yield func(Change[T]) bool) {
		changes := changeScratch.borrow()
		defer changeScratch.giveBack(changes)
		s.room.mu.Lock()
		*changes = s.entries.AppendChanges(*changes, s.cursor)
		s.room.mu.Unlock()
		for _, c := range *changes {
			if !yield(s.change(c)) {
				s.room.mu.Lock()
				s.cursor.Unread(c.Serial + 1)
				s.room.mu.Unlock()
				return
			}
		}
	}
}

func (s *Set[T]) change(c replica.Change) Change[T] {
	change := Change[T]{ID: c.ID, Owner: c.Owner, Removed: c.Removed, Outside: c.Outside, Rollback: c.Rollback, Reason: c.Reason}
	if c.Value == nil {
		return change
	}
	if value, err := s.decode(c.Value); err == nil {
		change.Value = *value
	} else if !c.Removed {
		change.Removed = true
		change.Reason = err
	}
	return change
}

// Info is what a replica knows of an entity besides its value.
type Info struct {
	// Owner is zero if the entity is shared or has none.
	Owner entity.PlayerID
	// Stamp is that of the newest version that has come from a relay.
	Stamp entity.Stamp
	// Pending says that the value shown is an own write that no relay has acknowledged yet or,
	// for a causal kind, that an own write to the entity is not confirmed yet.
	Pending bool
}

// Info describes an entity, and reports whether it exists.
func (s *Set[T]) Info(id entity.ID) (Info, bool) {
	s.room.mu.Lock()
	defer s.room.mu.Unlock()
	info, ok := s.entries.Info(id)
	return Info(info), ok
}

// SetDelta is Room.SetDelta for this kind alone, and overrides it. Zero undoes it.
func (s *Set[T]) SetDelta(delta time.Duration) error { return s.room.setDelta(s.kind.Name(), delta) }
