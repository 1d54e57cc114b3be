package codec

import (
	"bytes"
	"encoding"
	"errors"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
)

// marshaling is a pair of methods by which a type encodes itself.
type marshaling struct {
	implemented func(pointer reflect.Type) bool
	marshal     func(pointer any) ([]byte, error)
	unmarshal   func(pointer any, data []byte) error
	// raw says that the bytes are a msgpack value. Otherwise they are wrapped in one.
	raw bool
}

// marshalings is in the msgpack library's order of preference.
var marshalings = []*marshaling{
	pair(true,
		func(m msgpack.CustomEncoder) ([]byte, error) { return msgpack.Marshal(m) },
		func(u msgpack.CustomDecoder, data []byte) error { return msgpack.Unmarshal(data, u) }),
	pair(true, msgpack.Marshaler.MarshalMsgpack, msgpack.Unmarshaler.UnmarshalMsgpack),
	pair(false, encoding.BinaryMarshaler.MarshalBinary, encoding.BinaryUnmarshaler.UnmarshalBinary),
	pair(false, encoding.TextMarshaler.MarshalText, encoding.TextUnmarshaler.UnmarshalText),
}

func pair[M, U any](raw bool, marshal func(M) ([]byte, error), unmarshal func(U, []byte) error) *marshaling {
	return &marshaling{
		raw: raw,
		implemented: func(t reflect.Type) bool {
			return t.Implements(reflect.TypeFor[M]()) && t.Implements(reflect.TypeFor[U]())
		},
		marshal: func(pointer any) ([]byte, error) {
			m, _ := pointer.(M)
			return marshal(m)
		},
		unmarshal: func(pointer any, data []byte) error {
			u, _ := pointer.(U)
			return unmarshal(u, data)
		},
	}
}

// marshalingOf returns nil unless t has both methods of a pair.
func marshalingOf(t reflect.Type) *marshaling {
	for _, m := range marshalings {
		if m.implemented(reflect.PointerTo(t)) {
			return m
		}
	}
	return nil
}

// checkEmbedding refuses a struct that may have its methods only by promotion,
// since those would drop its other fields without a word.
func (m *marshaling) checkEmbedding(t reflect.Type) error {
	if t.Kind() != reflect.Struct || t.NumField() == 1 {
		return nil
	}
	for f := range t.Fields() {
		if f.Anonymous && m.implemented(reflect.PointerTo(pointee(f.Type))) {
			return badValue("%v embeds %v, whose marshalling methods would hide the other fields: give that field a name", t, f.Type)
		}
	}
	return nil
}

// errExtension guards methods that call the msgpack library. Where that expects a map it
// reads into an extension's body, and would find there a length that Validate never saw.
var errExtension = errors.New("a type that writes its own msgpack cannot hold extensions, such as a time")

func checkRaw(data []byte) error {
	for r := (reader{data: data}); r.pos < len(data); {
		if r.next().family == famExtension {
			return badValue("%w", errExtension)
		}
	}
	return nil
}

func (e *encoder) custom(p *plan, v reflect.Value) error {
	data, err := p.methods.marshal(v.Addr().Interface())
	if err != nil {
		return badValue("marshal %v: %w", p.typ, err)
	}
	if !p.methods.raw {
		return e.binary(data)
	}
	if err := Validate(data); err != nil {
		return err
	}
	e.opaque = true
	e.out.Write(data)
	return nil
}

// custom decodes the value that began at start with t.
func (d *decoder) custom(p *plan, v reflect.Value, t token, start int) error {
	var data []byte
	switch {
	case p.methods.raw:
		d.finish(t)
		data = d.data[start:d.pos]
		if err := checkRaw(data); err != nil {
			return err
		}
	case t.isText():
		data = d.body(t)
	default:
		return mismatch(p, t)
	}
	// The method gets a copy, because it may keep what it is given.
	if err := p.methods.unmarshal(v.Addr().Interface(), bytes.Clone(data)); err != nil {
		return badValue("unmarshal %v: %w", p.typ, err)
	}
	return nil
}
