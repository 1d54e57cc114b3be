package codec

import (
	"bytes"
	"math"
	"reflect"
)

// decoder reads bytes that Validate has passed into targets that are zero.
type decoder struct {
	reader
	budget int64 // bytes of memory left
}

func (d *decoder) guarded(p *plan, v reflect.Value) (err error) {
	defer catch(&err)
	return d.into(p, v)
}

func mismatch(p *plan, t token) error { return badValue("found %v where %v belongs", t.family, p.typ) }

func (d *decoder) into(p *plan, v reflect.Value) error {
	start := d.pos
	t := d.next()
	switch {
	case t.family == famNil: // other languages write it for whatever is missing
		return nil
	case p.shape == shapePointer:
		d.pos = start
		if err := d.allocate(v); err != nil {
			return err
		}
		return d.into(p.elem, v.Elem())
	case p.shape == shapeCustom:
		return d.custom(p, v, t, start)
	case p.shape == shapeAny:
		d.pos = start
		return d.dynamic(v, t)
	case p.shape == shapeStruct && t.family == famMap:
		return d.structure(p, v, int(t.n))
	case p.shape == shapeStruct && t.family == famArray && p.asArray:
		return d.tuple(p, v, int(t.n))
	case p.shape == shapeList && t.family == famArray:
		return d.list(p, v, int(t.n))
	case p.shape == shapeMap && t.family == famMap:
		return d.mapping(p, v, int(t.n))
	default:
		return d.scalar(p, v, t)
	}
}

func (d *decoder) scalar(p *plan, v reflect.Value, t token) error {
	switch {
	case p.shape == shapeBool && t.family == famBool:
		v.SetBool(t.n != 0)
	case p.shape == shapeString && t.isText():
		v.SetString(string(d.body(t)))
	case p.shape == shapeBytes && t.isText() && p.kind == reflect.Slice:
		v.SetBytes(bytes.Clone(d.body(t)))
	case p.shape == shapeBytes && t.isText():
		if int(t.n) > v.Len() {
			return badValue("%d bytes do not fit %v", t.n, p.typ)
		}
		copy(v.Bytes(), d.body(t))
	case p.shape == shapeTime && t.family == famExtension:
		when, err := parseTime(d.body(t))
		v.Set(reflect.ValueOf(when))
		return err
	case p.shape == shapeFloat:
		return setFloat(p, v, t)
	case p.shape == shapeInt || p.shape == shapeUint:
		return setInteger(p, v, t)
	default:
		return mismatch(p, t)
	}
	return nil
}

func setInteger(p *plan, v reflect.Value, t token) error {
	negative := t.family == famInt && int64(t.n) < 0
	switch {
	case t.family != famInt && t.family != famUint:
		return mismatch(p, t)
	case p.shape == shapeUint && !negative && !v.OverflowUint(t.n):
		v.SetUint(t.n)
	case p.shape == shapeInt && negative == (int64(t.n) < 0) && !v.OverflowInt(int64(t.n)):
		v.SetInt(int64(t.n))
	case negative:
		return badValue("%d does not fit %v", int64(t.n), p.typ)
	default:
		return badValue("%d does not fit %v", t.n, p.typ)
	}
	return nil
}

func setFloat(p *plan, v reflect.Value, t token) error {
	var f float64
	switch t.family {
	case famFloat32:
		f = float64(math.Float32frombits(uint32(t.n)))
	case famFloat64:
		f = math.Float64frombits(t.n)
	case famInt:
		f = float64(int64(t.n))
	case famUint:
		f = float64(t.n)
	default:
		return mismatch(p, t)
	}
	if v.OverflowFloat(f) {
		return badValue("%g does not fit %v", f, p.typ)
	}
	v.SetFloat(f)
	return nil
}

// allocate points a nil pointer at a new zero value.
func (d *decoder) allocate(pointer reflect.Value) error {
	t := pointer.Type().Elem()
	if err := d.spend(listCost(t, 1)); err != nil {
		return err
	}
	pointer.Set(reflect.New(t))
	return nil
}

func (d *decoder) structure(p *plan, v reflect.Value, n int) error {
	seen := make([]bool, 64) // constant, so that it stays on the stack
	if len(p.fields) > len(seen) {
		if err := d.spend(int64(len(p.fields))); err != nil {
			return err
		}
		seen = make([]bool, len(p.fields))
	}
	for i := range n {
		name := d.next()
		if !name.isText() {
			return badValue("found %v where a field name of %v belongs", name.family, p.typ)
		}
		f := p.lookup(d.body(name), i)
		if f == nil {
			d.value()
			continue
		}
		if seen[f.ordinal] {
			return inField(p.typ, f.name, badValue("given twice"))
		}
		seen[f.ordinal] = true
		if err := d.field(f, v); err != nil {
			return inField(p.typ, f.name, err)
		}
	}
	return nil
}

func (d *decoder) tuple(p *plan, v reflect.Value, n int) error {
	if n != len(p.fields) {
		return badValue("%v is tagged as_array and has %d fields, not %d", p.typ, len(p.fields), n)
	}
	for _, f := range p.fields {
		if err := d.field(f, v); err != nil {
			return inField(p.typ, f.name, err)
		}
	}
	return nil
}

func (d *decoder) field(f *field, v reflect.Value) error {
	for _, i := range f.index {
		if v.Kind() == reflect.Pointer && v.IsNil() {
			if err := d.allocate(v); err != nil {
				return err
			}
		}
		v = reflect.Indirect(v).Field(i)
	}
	return d.into(f.plan, v)
}

func (d *decoder) list(p *plan, v reflect.Value, n int) error {
	if p.kind == reflect.Slice {
		if err := d.spend(listCost(p.elem.typ, n)); err != nil {
			return err
		}
		v.Set(reflect.MakeSlice(p.typ, n, n))
	} else if n > v.Len() {
		return badValue("%d elements do not fit %v", n, p.typ)
	}
	for i := range n {
		if err := d.into(p.elem, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) mapping(p *plan, v reflect.Value, n int) error {
	if err := d.spend(mapCost(p.typ, n)); err != nil {
		return err
	}
	v.Set(reflect.MakeMapWithSize(p.typ, n))
	if n == 0 {
		return nil
	}
	key, elem := reflect.New(p.key.typ).Elem(), reflect.New(p.elem.typ).Elem()
	for i := range n {
		key.SetZero()
		elem.SetZero()
		if err := d.into(p.key, key); err != nil {
			return err
		}
		if !key.Comparable() {
			return badValue("an array, a map or bytes cannot be a key of %v", p.typ)
		}
		if err := d.into(p.elem, elem); err != nil {
			return err
		}
		if v.SetMapIndex(key, elem); v.Len() != i+1 {
			return badValue("a key of %v is given twice", p.typ)
		}
	}
	return nil
}
