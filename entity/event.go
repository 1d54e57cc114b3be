package entity

// Event is a Go type with a name, whose values players send each other once and do not keep.
// Declare one as a package variable.
type Event[T any] struct{ kind Kind[T] }

// NewEvent declares a type of event. It panics on a name that could never work, as NewKind does.
func NewEvent[T any](name string) Event[T] { return Event[T]{NewKind[T](name)} }

// Name returns the name that the event was declared with.
func (e Event[T]) Name() string { return e.kind.name }

// Encode encodes a value as a kind's would be.
func (e Event[T]) Encode(value T) ([]byte, error) { return e.kind.Encode(value, nil) }

// Decode reverses Encode. It is safe on bytes from anyone.
func (e Event[T]) Decode(data []byte) (T, error) { return e.kind.Decode(data) }
