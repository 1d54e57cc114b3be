package codec

import (
	"reflect"
	"slices"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/tagparser/v2"
)

// field is one entry of an encoded struct.
type field struct {
	name      string
	alias     string // another name accepted when decoding
	key       []byte // name, encoded
	index     []int  // through embedded structs
	ordinal   int
	omitEmpty bool
	typ       reflect.Type
	plan      *plan
}

func (b planner) structure(p *plan) (err error) {
	if p.fields, err = fieldsOf(p.typ, nil); err != nil {
		return err
	}
	if len(p.fields) == 0 && hasPrivateState(p.typ) {
		return badValue("%v has no exported fields, so nothing of it would be sent", p.typ)
	}
	options := structOptions(p.typ)
	p.asArray = options.HasOption("as_array") || options.HasOption("asArray")
	p.byName = make(map[string]*field, len(p.fields))
	for i, f := range p.fields {
		for _, name := range []string{f.name, f.alias} {
			if other := p.byName[name]; other != nil && other != f {
				return badValue("%v has two fields named %q", p.typ, name)
			}
			if name != "" {
				p.byName[name] = f
			}
		}
		f.ordinal = i
		p.sparse = p.sparse || f.omitEmpty || len(f.index) > 1
		if f.key, err = msgpack.Marshal(f.name); err == nil {
			f.plan, err = b.plan(f.typ)
		}
		if err != nil {
			return inField(p.typ, f.name, err)
		}
	}
	return nil
}

func hasPrivateState(t reflect.Type) bool {
	for f := range t.Fields() {
		if !f.IsExported() && f.Type.Size() > 0 && tagOf(f).Name != "-" {
			return true
		}
	}
	return false
}

func tagOf(f reflect.StructField) *tagparser.Tag { return tagparser.Parse(f.Tag.Get("msgpack")) }

// structOptions returns the tag of the _msgpack field, which applies to the whole struct.
func structOptions(t reflect.Type) *tagparser.Tag {
	f, ok := t.FieldByName("_msgpack")
	if !ok || len(f.Index) > 1 {
		return &tagparser.Tag{}
	}
	return tagOf(f)
}

// fieldsOf lists t's fields in declaration order, with those of embedded structs in their
// place. Within lists the structs that t is itself being inlined into.
func fieldsOf(t reflect.Type, within []reflect.Type) ([]*field, error) {
	within = append(slices.Clip(within), t)
	declared := declaredFields(t)
	var fields []*field
	for _, f := range declared {
		source := t.Field(f.index[0])
		if source.Type.Kind() == reflect.Pointer && !source.IsExported() {
			return nil, badValue("%v embeds the unexported %v, which cannot be set: embed it by value", t, source.Type)
		}
		inner, tag := pointee(source.Type), tagOf(source)
		if !source.Anonymous || tag.HasOption("noinline") || !isPlainStruct(inner) || slices.Contains(within, inner) {
			fields = append(fields, f)
			continue
		}
		promoted, err := fieldsOf(inner, within)
		if err != nil {
			return nil, err
		}
		shadowed := func(g *field) bool {
			same := func(h *field) bool { return h != f && h.name == g.name }
			return slices.ContainsFunc(declared, same) || slices.ContainsFunc(fields, same)
		}
		if !tag.HasOption("inline") && slices.ContainsFunc(promoted, shadowed) {
			fields = append(fields, f) // nested under its own name, so that nothing is lost
			continue
		}
		for _, g := range slices.DeleteFunc(promoted, shadowed) {
			g.index = slices.Concat(f.index, g.index)
			fields = append(fields, g)
		}
	}
	return fields, nil
}

func declaredFields(t reflect.Type) []*field {
	omitAll := structOptions(t).HasOption("omitempty")
	var fields []*field
	for source := range t.Fields() {
		tag := tagOf(source)
		visible := source.IsExported() || source.Anonymous && isPlainStruct(pointee(source.Type))
		if tag.Name == "-" || !visible {
			continue
		}
		f := &field{
			name: tag.Name, alias: tag.Options["alias"], index: source.Index, typ: source.Type,
			omitEmpty: omitAll || tag.HasOption("omitempty"),
		}
		if f.name == "" {
			f.name = source.Name
		}
		fields = append(fields, f)
	}
	return fields
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func isPlainStruct(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t != reflect.TypeFor[time.Time]() && marshalingOf(t) == nil
}

// get returns the field of v, or false if it lies behind a nil embedded pointer.
func (f *field) get(v reflect.Value) (reflect.Value, bool) {
	for _, i := range f.index {
		if v.Kind() == reflect.Pointer {
			if v.IsNil() {
				return v, false
			}
			v = v.Elem()
		}
		v = v.Field(i)
	}
	return v, true
}

// written returns the field of v, and whether it belongs in the encoded map.
func (f *field) written(v reflect.Value) (reflect.Value, bool) {
	v, ok := f.get(v)
	return v, ok && (!f.omitEmpty || !f.plan.isEmpty(v))
}

// countWritten returns how many entries the struct v has as a map.
func (p *plan) countWritten(v reflect.Value) int {
	if !p.sparse {
		return len(p.fields)
	}
	n := 0
	for _, f := range p.fields {
		if _, ok := f.written(v); ok {
			n++
		}
	}
	return n
}

// isEmpty is the test of omitempty.
func (p *plan) isEmpty(v reflect.Value) bool {
	if p.nilable() && v.IsNil() {
		return true
	}
	if v.CanInterface() {
		if z, ok := reflect.TypeAssert[interface{ IsZero() bool }](v.Addr()); ok {
			return z.IsZero()
		}
	}
	switch p.shape {
	case shapeBytes, shapeList, shapeMap:
		return v.Len() == 0
	case shapeStruct:
		return p.countWritten(v) == 0
	default:
		return v.IsZero()
	}
}

// lookup finds a field by name. Hint is where it is if the writer had the same struct.
func (p *plan) lookup(name []byte, hint int) *field {
	if hint < len(p.fields) && p.fields[hint].name == string(name) {
		return p.fields[hint]
	}
	return p.byName[string(name)]
}
