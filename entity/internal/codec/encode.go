package codec

import (
	"bytes"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftless-go/driftless/shared"
)

// encoder writes one value. Every reflect.Value that it is given is addressable.
type encoder struct {
	out  bytes.Buffer
	pack *msgpack.Encoder // writes to out

	depth  int   // open arrays and maps
	boxed  int   // open interfaces, which can form a cycle with no array or map in it
	memory int64 // what a decoder will be charged
	opaque bool  // only decoding will tell whether the result can be decoded
}

var encoders sync.Pool

func newEncoder() *encoder {
	e, ok := encoders.Get().(*encoder)
	if !ok {
		e = new(encoder)
		e.pack = msgpack.NewEncoder(&e.out)
	}
	return e
}

func (e *encoder) release() {
	e.out.Reset()
	e.depth, e.boxed, e.memory, e.opaque = 0, 0, 0, false
	encoders.Put(e)
}

// value checks the size as it goes, so that a huge value costs no more than a full one.
func (e *encoder) value(p *plan, v reflect.Value) error {
	if err := e.write(p, v); err != nil {
		return err
	}
	return e.fits(0)
}

func (e *encoder) fits(more int) error {
	if more > shared.MaxValueSize-e.out.Len() {
		return errTooLarge
	}
	return nil
}

func (e *encoder) write(p *plan, v reflect.Value) error {
	if p.nilable() && v.IsNil() {
		return e.pack.EncodeNil()
	}
	switch p.shape {
	case shapeBool:
		return e.pack.EncodeBool(v.Bool())
	case shapeInt, shapeUint, shapeFloat:
		return e.number(p.kind, v)
	case shapeString:
		if err := e.fits(v.Len()); err != nil {
			return err
		}
		return e.pack.EncodeString(v.String())
	case shapeBytes:
		return e.binary(v.Bytes())
	case shapeTime:
		t, _ := reflect.TypeAssert[time.Time](v)
		e.out.Write(appendTime(e.out.AvailableBuffer(), t))
		return nil
	case shapeCustom:
		return e.custom(p, v)
	case shapeAny:
		return e.dynamic(v.Elem())
	case shapePointer:
		e.memory += listCost(p.elem.typ, 1)
		return e.write(p.elem, v.Elem())
	default:
		return e.container(p, v)
	}
}

func (e *encoder) number(kind reflect.Kind, v reflect.Value) error {
	switch kind {
	case reflect.Int:
		return e.pack.EncodeInt(v.Int())
	case reflect.Int8:
		return e.pack.EncodeInt8(int8(v.Int()))
	case reflect.Int16:
		return e.pack.EncodeInt16(int16(v.Int()))
	case reflect.Int32:
		return e.pack.EncodeInt32(int32(v.Int()))
	case reflect.Int64:
		return e.pack.EncodeInt64(v.Int())
	case reflect.Uint:
		return e.pack.EncodeUint(v.Uint())
	case reflect.Uint8:
		return e.pack.EncodeUint8(uint8(v.Uint()))
	case reflect.Uint16:
		return e.pack.EncodeUint16(uint16(v.Uint()))
	case reflect.Uint32:
		return e.pack.EncodeUint32(uint32(v.Uint()))
	case reflect.Uint64:
		return e.pack.EncodeUint64(v.Uint())
	case reflect.Float32:
		return e.pack.EncodeFloat32(float32(v.Float()))
	default:
		return e.pack.EncodeFloat64(v.Float())
	}
}

func (e *encoder) binary(data []byte) error {
	if err := e.fits(len(data)); err != nil {
		return err
	}
	err := e.pack.EncodeBytesLen(len(data))
	e.out.Write(data)
	return err
}

// dynamic writes what an interface holds.
func (e *encoder) dynamic(v reflect.Value) error {
	p, err := planFor(v.Type())
	if err != nil {
		return err
	}
	if e.boxed > shared.MaxValueDepth {
		return errTooDeep
	}
	addressable := reflect.New(p.typ).Elem()
	addressable.Set(v)
	e.opaque = true
	e.boxed++
	err = e.write(p, addressable)
	e.boxed--
	return err
}

func (e *encoder) container(p *plan, v reflect.Value) (err error) {
	if e.depth == shared.MaxValueDepth {
		return errTooDeep
	}
	e.depth++
	switch p.shape {
	case shapeStruct:
		err = e.structure(p, v)
	case shapeList:
		err = e.list(p, v)
	default:
		err = e.mapping(p, v)
	}
	e.depth--
	return err
}

func (e *encoder) structure(p *plan, v reflect.Value) error {
	if p.asArray {
		return e.tuple(p, v)
	}
	if err := e.pack.EncodeMapLen(p.countWritten(v)); err != nil {
		return err
	}
	for _, f := range p.fields {
		if fv, ok := f.written(v); ok {
			e.out.Write(f.key)
			if err := e.value(f.plan, fv); err != nil {
				return inField(p.typ, f.name, err)
			}
		}
	}
	return nil
}

// tuple writes a struct tagged as_array.
func (e *encoder) tuple(p *plan, v reflect.Value) error {
	if err := e.pack.EncodeArrayLen(len(p.fields)); err != nil {
		return err
	}
	for _, f := range p.fields {
		fv, ok := f.get(v)
		if !ok {
			fv = reflect.New(f.typ).Elem()
		}
		if err := e.value(f.plan, fv); err != nil {
			return inField(p.typ, f.name, err)
		}
	}
	return nil
}

func (e *encoder) list(p *plan, v reflect.Value) error {
	if p.kind == reflect.Slice {
		e.memory += listCost(p.elem.typ, v.Len())
	}
	err := e.pack.EncodeArrayLen(v.Len())
	for i := 0; err == nil && i < v.Len(); i++ {
		err = e.value(p.elem, v.Index(i))
	}
	return err
}

// mapping writes a map's entries in the order of their encoded keys.
func (e *encoder) mapping(p *plan, v reflect.Value) error {
	if err := e.fits(2 * v.Len()); err != nil {
		return err
	}
	if err := e.pack.EncodeMapLen(v.Len()); err != nil {
		return err
	}
	e.memory += mapCost(p.typ, v.Len())
	start := e.out.Len()
	key, elem := reflect.New(p.key.typ).Elem(), reflect.New(p.elem.typ).Elem()
	for it := v.MapRange(); it.Next(); {
		key.SetIterKey(it)
		elem.SetIterValue(it)
		if err := e.value(p.key, key); err != nil {
			return err
		}
		if err := e.value(p.elem, elem); err != nil {
			return err
		}
	}
	entries := (&reader{data: bytes.Clone(e.out.Bytes()[start:])}).entries(v.Len())
	slices.SortFunc(entries, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	e.out.Truncate(start)
	for i, entry := range entries {
		// Distinct Go keys can look alike once encoded, and a decoder would refuse them.
		e.opaque = e.opaque || i > 0 && bytes.Equal(entry.key, entries[i-1].key)
		e.out.Write(entry.key)
		e.out.Write(entry.value)
	}
	return nil
}
