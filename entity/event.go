package entity

// EventKind is a Go type with a name, whose values players send each other once and do not keep.
// Declare one as a package variable.
type EventKind[T any] struct{ kind Kind[T] }

// NewEventKind declares a type of event. It panics on one that could never work, as NewKind does.
func NewEventKind[T any](name string) EventKind[T] { return EventKind[T]{NewKind[T](name)} }

// Name returns the name that the event was declared with.
func (e EventKind[T]) Name() string { return e.kind.name }

// Encode encodes a value as a kind's would be.
func (e EventKind[T]) Encode(value T) ([]byte, error) { return e.kind.Encode(value, nil) }

// Decode reverses Encode. It is safe on bytes from anyone.
func (e EventKind[T]) Decode(data []byte) (T, error) { return e.kind.Decode(data) }
