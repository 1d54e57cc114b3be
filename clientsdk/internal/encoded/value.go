// Package encoded holds entities' values as bytes, and decodes each at most once.
//
// Invariant: a Value's bytes never change once it has been returned, so it can be used with no lock.
package encoded

import (
	"bytes"
	"sync"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
)

// Value is one encoded state of an entity. A nil *Value stands for a deleted or absent one.
type Value struct {
	bytes []byte
	once  sync.Once
	own   bool // this client encoded it
	cache any  // a *decoded[T], for the first T that asked
}

// Own returns a Value that this client encoded, or nil if data is nil. It keeps data.
func Own(data []byte) *Value {
	if data == nil {
		return nil
	}
	return &Value{bytes: data, own: true}
}

// Copy returns a Value with a copy of data. A small one is one allocation, and lies in one place.
func Copy(data []byte) *Value {
	switch {
	case len(data) <= 40:
		return inline(data, func(space *[40]byte) []byte { return space[:0] })
	case len(data) <= 88:
		return inline(data, func(space *[88]byte) []byte { return space[:0] })
	case len(data) <= 136:
		return inline(data, func(space *[136]byte) []byte { return space[:0] })
	}
	return &Value{bytes: bytes.Clone(data)}
}

// inline allocates a Value together with an array for its bytes, which empty slices.
func inline[Space any](data []byte, empty func(*Space) []byte) *Value {
	block := new(struct {
		value Value
		space Space
	})
	block.value.fill(empty(&block.space), data)
	return &block.value
}

func (v *Value) fill(space, data []byte) { v.bytes = append(space, data...) }

// Patched returns a new Value: v with a patch applied.
func (v *Value) Patched(body []byte) (*Value, error) {
	next := Copy(v.bytes)
	if err := patch.Apply(next.bytes, body); err != nil {
		return nil, err
	}
	return next, nil
}

// Bytes returns the encoding, or nil if v is nil. The caller must not change it.
func (v *Value) Bytes() []byte {
	if v == nil {
		return nil
	}
	return v.bytes
}

// IsOwn reports whether this client encoded v, which may be nil.
func (v *Value) IsOwn() bool { return v != nil && v.own }

// Equal reports whether two values have the same bytes, or are both nil.
func Equal(a, b *Value) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a == b || bytes.Equal(a.bytes, b.bytes)
}

type decoded[T any] struct {
	value T
	err   error
}

// Decode returns v as a T, decoding it at most once for the usual single T.
// fresh reports that this call did the work.
func Decode[T any](v *Value, kind entity.Kind[T]) (value *T, fresh bool, err error) {
	decode := func() *decoded[T] {
		fresh = true
		value, err := kind.Decode(v.bytes)
		return &decoded[T]{value, err}
	}
	v.once.Do(func() { v.remember(decode()) })
	d, ok := v.cache.(*decoded[T])
	if !ok {
		d = decode()
	}
	return &d.value, fresh, d.err
}

func (v *Value) remember(result any) { v.cache = result }
