package entity

import (
	"fmt"

	"github.com/driftless-go/driftless/entity/internal/codec"
)

// Encode returns value as msgpack in a fresh slice. Fields and map keys come in a fixed
// order and sized numbers keep their width, so a small change moves few bytes.
//
// Previous is the entity's current encoded value; nil or malformed bytes count as none.
// Its fields that T does not declare are carried over, at every level, so that an old
// build does not erase what a newer one wrote. In a slice they follow an unchanged element
// wherever it moves, and stay with a changed one only if the length is the same.
// They go with a field that omitempty leaves out.
//
// The error wraps shared.ErrLimit if the result is too large or too deep, as a pointer
// cycle is, and shared.ErrBadValue otherwise.
func (k Kind[T]) Encode(value T, previous []byte) ([]byte, error) {
	data, err := codec.Encode(value, previous)
	if err != nil {
		return nil, fmt.Errorf("encode kind %q: %w", k.name, err)
	}
	return data, nil
}

// Decode returns a new value that shares no memory with data. Fields that data lacks
// are zero, as is a nil at any depth. Those that T lacks are skipped, and times are in UTC.
//
// Data may come from anyone. A wrong type, a number that does not fit or a repeated key
// wraps shared.ErrBadValue. A value that would take more memory than 256 KiB and
// 64 times its encoded size wraps shared.ErrLimit. What a type's own unmarshalling
// method allocates is not counted.
func (k Kind[T]) Decode(data []byte) (T, error) {
	value, err := codec.Decode[T](data)
	if err != nil {
		return value, fmt.Errorf("decode kind %q: %w", k.name, err)
	}
	return value, nil
}

// Validate checks that data is exactly one well-formed msgpack value, of at most shared.MaxValueSize bytes,
// that nests no deeper than depth or shared.MaxValueDepth. It needs no type, and takes one pass.
func Validate(data []byte, depth int) error { return codec.ValidateDepth(data, depth) }
