package replica

import (
	"reflect"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// A write replaces a whole value, so its writer has to be able to decode that value, and to carry over
// the fields that it does not know. This file says which value that is.

// Replaced returns the newest value that a write to an entity is known to replace, or nil.
func (k *Kind) Replaced(id entity.ID) *Value {
	e := k.entries[id]
	switch {
	case e == nil:
		return nil
	case !e.exists:
		return e.outside
	case e.own != nil && e.own.contested && e.known().made > e.own.made && e.known().value != nil:
		return e.known().value // the own write that hides it is older, and will be refused
	}
	return e.value
}

// OpenAs notes a Go type in which the game reads and writes the kind.
func (k *Kind) OpenAs(t reflect.Type) {
	k.mixed = k.mixed || k.goType != nil && k.goType != t
	k.goType = t
}

// Decodes reports whether a value is known to decode without trying, as this client's own do.
func (k *Kind) Decodes(v *Value) bool { return v != nil && v.own && !k.mixed }

// noteOutside keeps the last value of an entity that is about to be hidden for leaving the area.
// Only a named one can be written from outside.
func (e *Entry) noteOutside() {
	switch {
	case e.own != nil || e.known().absence != wire.Outside || e.id.Name() == "":
		e.outside = nil
	case e.exists:
		e.outside = e.value
	}
}

// noteRead keeps the relay's answer about a named entity that is not shown, for as long as a removal is kept.
// v is nil if there is no such entity.
func (r *Replica) noteRead(now shared.Time, k *Kind, id entity.ID, v *Value) {
	if id.Name() == "" || k.Get(id) != nil || v == nil && k.entries[id] == nil {
		return
	}
	e := k.entry(id)
	if e.own == nil {
		e.outside = v
	}
	r.removed.add(now, e)
}
