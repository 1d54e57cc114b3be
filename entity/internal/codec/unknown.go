package codec

import "reflect"

// hasUnknown reports whether the next value has a struct field that p does not declare.
// It steps over the value if not.
func hasUnknown(p *plan, r *reader) bool {
	if p.shape == shapePointer {
		p = p.elem
	}
	t := r.next()
	var child func(i int) *plan // steps over the key, if there is one
	switch {
	case p.shape == shapeStruct && t.family == famMap:
		child = func(i int) *plan { return p.fieldPlan(r.value(), i) }
	case p.shape == shapeMap && t.family == famMap:
		child = func(int) *plan { r.value(); return p.elem }
	case p.isSequence(t):
		child = p.element
	default:
		r.finish(t)
		return false
	}
	for i := range int(t.n) {
		if c := child(i); c == nil || hasUnknown(c, r) {
			return true
		}
	}
	return false
}

// fieldPlan returns the plan of the field with an encoded name, or nil.
func (p *plan) fieldPlan(key []byte, hint int) *plan {
	if name, ok := text(key); ok {
		if f := p.lookup(name, hint); f != nil {
			return f.plan
		}
	}
	return nil
}

func text(encoded []byte) ([]byte, bool) {
	r := reader{data: encoded}
	if t := r.next(); t.isText() {
		return r.body(t), true
	}
	return nil, false
}

// isSequence reports whether t begins an array that p could have written.
func (p *plan) isSequence(t token) bool {
	return t.family == famArray && (p.shape == shapeList || p.asArray && int(t.n) == len(p.fields))
}

func (p *plan) element(i int) *plan {
	if p.asArray {
		return p.fields[i].plan
	}
	return p.elem
}

// keepUnknown returns fresh, which p wrote, with the fields of previous that p does not declare.
// They go after the declared ones, so that those keep their offsets.
func keepUnknown(p *plan, fresh, previous []byte) []byte {
	m := merger{encoder: newEncoder(), budget: allowance(previous)}
	defer m.release()
	m.merge(p, fresh, previous)
	return append([]byte(nil), m.out.Bytes()...)
}

type merger struct {
	*encoder
	budget int64 // for decoding previous elements, shared by all of them
}

// merge takes a nil previous to mean that fresh has no counterpart.
func (m *merger) merge(p *plan, fresh, previous []byte) {
	if p.shape == shapePointer {
		p = p.elem
	}
	now, old := reader{data: fresh}, reader{data: previous}
	t, was := now.next(), old.next()
	switch {
	case t.family != was.family || !hasUnknown(p, &reader{data: previous}):
		m.out.Write(fresh)
	case p.shape == shapeStruct && t.family == famMap:
		m.structure(p, now.entries(int(t.n)), old.entries(int(was.n)))
	case p.shape == shapeMap:
		m.out.Write(fresh[:now.pos])
		m.mapping(p, now.entries(int(t.n)), old.entries(int(was.n)))
	default:
		m.out.Write(fresh[:now.pos])
		m.sequence(p, now.values(int(t.n)), old.values(int(was.n)))
	}
}

func (m *merger) structure(p *plan, fresh, previous []entry) {
	known := make([][]byte, len(p.fields))
	var unknown []entry
	seen := map[string]bool{}
	for i, e := range previous {
		name, ok := text(e.key)
		if !ok {
			continue // no build could decode it
		}
		if f := p.lookup(name, i); f != nil {
			known[f.ordinal] = e.value
		} else if !seen[string(name)] {
			seen[string(name)] = true
			unknown = append(unknown, e)
		}
	}
	_ = m.pack.EncodeMapLen(len(fresh) + len(unknown)) // a bytes.Buffer takes every write
	for i, e := range fresh {
		name, _ := text(e.key)
		f := p.lookup(name, i)
		m.out.Write(e.key)
		m.merge(f.plan, e.value, known[f.ordinal])
	}
	for _, e := range unknown {
		m.out.Write(e.key)
		m.out.Write(e.value)
	}
}

func (m *merger) mapping(p *plan, fresh, previous []entry) {
	byKey := map[string][]byte{}
	for _, e := range previous {
		if key, ok := m.canonical(p.key, e.key); ok {
			byKey[key] = e.value
		}
	}
	for _, e := range fresh {
		m.out.Write(e.key)
		m.merge(p.elem, e.value, byKey[string(e.key)])
	}
}

func (m *merger) sequence(p *plan, fresh, previous [][]byte) {
	if p.kind == reflect.Slice {
		previous = m.align(p.elem, fresh, previous)
	}
	for i, value := range fresh {
		var old []byte
		if i < len(previous) {
			old = previous[i]
		}
		m.merge(p.element(i), value, old)
	}
}

// align returns each fresh element's previous self, or nil. Position alone would
// hand an item's unknown fields to its neighbour after a removal or a sort.
func (m *merger) align(elem *plan, fresh, previous [][]byte) [][]byte {
	sameLength := len(fresh) == len(previous)
	aligned, taken := make([][]byte, len(fresh)), make([]bool, len(previous))
	moved := map[string][]int{}
	for i, old := range previous {
		seen, ok := m.canonical(elem, old)
		switch {
		case ok && sameLength && seen == string(fresh[i]):
			aligned[i], taken[i] = old, true
		case ok:
			moved[seen] = append(moved[seen], i)
		}
	}
	for i, value := range fresh {
		if from := moved[string(value)]; aligned[i] == nil && len(from) > 0 {
			aligned[i], taken[from[0]] = previous[from[0]], true
			moved[string(value)] = from[1:]
		}
	}
	for i := range aligned {
		if sameLength && aligned[i] == nil && !taken[i] {
			aligned[i] = previous[i]
		}
	}
	return aligned
}

// canonical returns data as this build would write it after reading it.
func (m *merger) canonical(p *plan, data []byte) (string, bool) {
	const failureCost = 1 << 10 // an error and its message
	d := decoder{reader: reader{data: data}, budget: m.budget}
	defer func() { m.budget = d.budget }()
	if d.spend(listCost(p.typ, 1)) != nil {
		return "", false
	}
	v := reflect.New(p.typ).Elem()
	e := newEncoder()
	defer e.release()
	if d.guarded(p, v) != nil || e.value(p, v) != nil {
		d.budget -= failureCost
		return "", false
	}
	return e.out.String(), d.spend(int64(e.out.Len())) == nil
}
