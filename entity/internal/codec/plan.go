package codec

import (
	"reflect"
	"sync"
	"time"
)

// shape is how a type is written.
type shape uint8

const (
	shapeBool shape = iota
	shapeInt
	shapeUint
	shapeFloat
	shapeString
	shapeBytes // a slice or an array of bytes
	shapeTime
	shapeCustom // by the type's own methods
	shapeAny
	shapePointer
	shapeList // a slice or an array
	shapeMap
	shapeStruct
)

// plan is what is worked out once about a type. A recursive type has a cyclic plan.
type plan struct {
	typ     reflect.Type
	shape   shape
	kind    reflect.Kind
	key     *plan       // of a map
	elem    *plan       // of a pointer, a list or a map
	methods *marshaling // of shapeCustom

	fields  []*field
	byName  map[string]*field // aliases too
	asArray bool
	sparse  bool // some field may be left out

	boxes sync.Pool // of pointers to a zero typ
}

var plans sync.Map // reflect.Type to *plan

func planFor(t reflect.Type) (*plan, error) {
	cached, _ := plans.Load(t)
	if p, ok := cached.(*plan); ok {
		return p, nil
	}
	p, err := planner{}.plan(t)
	if err != nil {
		return nil, err
	}
	plans.Store(t, p)
	return p, nil
}

// planner holds the plans begun for one root type.
type planner map[reflect.Type]*plan

func (b planner) plan(t reflect.Type) (*plan, error) {
	if p, ok := b[t]; ok {
		return p, nil
	}
	p := &plan{typ: t, kind: t.Kind()}
	b[t] = p
	if t == reflect.TypeFor[time.Time]() {
		p.shape = shapeTime
		return p, nil
	}
	if p.methods = marshalingOf(t); p.methods != nil {
		p.shape = shapeCustom
		return p, p.methods.checkEmbedding(t)
	}
	return p, b.byKind(p)
}

func (b planner) byKind(p *plan) (err error) {
	switch t := p.typ; p.kind {
	case reflect.Bool:
		p.shape = shapeBool
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		p.shape = shapeInt
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		p.shape = shapeUint
	case reflect.Float32, reflect.Float64:
		p.shape = shapeFloat
	case reflect.String:
		p.shape = shapeString
	case reflect.Interface:
		if t.NumMethod() > 0 {
			return badValue("interface %v cannot be decoded: use a concrete type", t)
		}
		p.shape = shapeAny
	case reflect.Pointer:
		if t.Elem().Kind() == reflect.Pointer {
			return badValue("%v is a pointer to a pointer: use one level", t)
		}
		p.shape = shapePointer
		p.elem, err = b.plan(t.Elem())
	case reflect.Slice, reflect.Array:
		if t.Elem().Kind() == reflect.Uint8 {
			p.shape = shapeBytes
			return nil
		}
		p.shape = shapeList
		p.elem, err = b.plan(t.Elem())
	case reflect.Map:
		p.shape = shapeMap
		if p.key, err = b.plan(t.Key()); err == nil {
			p.elem, err = b.plan(t.Elem())
		}
	case reflect.Struct:
		p.shape = shapeStruct
		err = b.structure(p)
	default:
		err = badValue("%v cannot be encoded: remove it, or tag its field `msgpack:\"-\"`", t)
	}
	return err
}

func (p *plan) nilable() bool {
	return p.kind == reflect.Pointer || p.kind == reflect.Slice || p.kind == reflect.Map || p.kind == reflect.Interface
}
