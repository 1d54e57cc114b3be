// Package codec turns Go values into msgpack and back, in the format and with the struct
// tags of vmihailenco/msgpack. It walks values itself, because that library trusts declared
// lengths, has no depth limit, lets integers overflow and writes maps in random order.
package codec

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"

	"github.com/driftless-go/driftless/shared"
)

// Check returns an error if T is a type that Encode refuses whatever its value.
func Check[T any]() error {
	_, err := planFor(reflect.TypeFor[T]())
	return err
}

// Encode returns value's encoding, with the fields of previous that T does not declare.
func Encode[T any](value T, previous []byte) (data []byte, err error) {
	p, err := planFor(reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	defer catch(&err)

	// Reflecting on a pooled copy keeps value off the heap.
	box, ok := p.boxes.Get().(*T)
	if !ok {
		box = new(T)
	}
	*box = value
	e := newEncoder()
	data, err = e.encode(p, reflect.ValueOf(box).Elem(), previous)
	e.release()
	*box = *new(T)
	p.boxes.Put(box)
	return data, err
}

func (e *encoder) encode(p *plan, v reflect.Value, previous []byte) ([]byte, error) {
	if err := e.value(p, v); err != nil {
		return nil, err
	}
	data := bytes.Clone(e.out.Bytes())
	if len(previous) > 0 && Validate(previous) == nil && hasUnknown(p, &reader{data: previous}) {
		data = keepUnknown(p, data, previous)
		if err := Validate(data); err != nil {
			return nil, fmt.Errorf("with the fields kept for another build: %w", err)
		}
	}
	// A value that readers would refuse must fail at its writer.
	if e.opaque || e.memory > allowance(data) {
		if err := decode(p, reflect.New(p.typ).Elem(), data); err != nil {
			return nil, err
		}
	}
	return data, nil
}

// Decode returns the value in data, or the zero value and an error.
func Decode[T any](data []byte) (T, error) {
	var zero T
	p, err := planFor(reflect.TypeFor[T]())
	if err != nil {
		return zero, err
	}
	value := new(T)
	if err := decode(p, reflect.ValueOf(value).Elem(), data); err != nil {
		return zero, err
	}
	return *value, nil
}

func decode(p *plan, v reflect.Value, data []byte) error {
	if err := Validate(data); err != nil {
		return err
	}
	d := decoder{reader: reader{data: data}, budget: allowance(data)}
	return d.guarded(p, v)
}

// catch turns a panic in a type's own marshalling method into an error.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = badValue("panic: %v", cause)
	}
}

func badValue(format string, args ...any) error {
	return fmt.Errorf("%w: %w", shared.ErrBadValue, fmt.Errorf(format, args...))
}

// fieldError says in which field an error arose.
type fieldError struct {
	owner reflect.Type
	name  string
	cause error
}

func (e *fieldError) Error() string {
	return fmt.Sprintf("field %s of %v: %v", e.name, e.owner, e.cause)
}
func (e *fieldError) Unwrap() error { return e.cause }

// inField names the innermost field only, which keeps the message for a cycle short.
func inField(owner reflect.Type, name string, err error) error {
	if inner, ok := errors.AsType[*fieldError](err); ok {
		return inner
	}
	return &fieldError{owner, name, err}
}
