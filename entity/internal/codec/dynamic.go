package codec

import (
	"math"
	"reflect"
	"time"
)

// dynamic decodes the next value, which begins with t, into an interface.
func (d *decoder) dynamic(v reflect.Value, t token) error {
	p, err := planFor(d.naturalType(t))
	if err != nil {
		return err
	}
	// The value is built in one place and then copied into the interface.
	if err := d.spend(listCost(p.typ, 2)); err != nil {
		return err
	}
	held := reflect.New(p.typ).Elem()
	if err := d.into(p, held); err != nil {
		return err
	}
	v.Set(held)
	return nil
}

// naturalType picks the Go type for the next value. Integers of every width
// become int64, so that a type assertion does not depend on their size.
func (d *decoder) naturalType(t token) reflect.Type {
	switch t.family {
	case famBool:
		return reflect.TypeFor[bool]()
	case famInt, famUint:
		if t.family == famUint && t.n > math.MaxInt64 {
			return reflect.TypeFor[uint64]()
		}
		return reflect.TypeFor[int64]()
	case famFloat32:
		return reflect.TypeFor[float32]()
	case famFloat64:
		return reflect.TypeFor[float64]()
	case famString:
		return reflect.TypeFor[string]()
	case famBinary:
		return reflect.TypeFor[[]byte]()
	case famExtension:
		return reflect.TypeFor[time.Time]()
	case famArray:
		return reflect.TypeFor[[]any]()
	default:
		ahead := d.reader
		for range ahead.next().n {
			if !ahead.next().isText() {
				return reflect.TypeFor[map[any]any]()
			}
			ahead.value()
		}
		return reflect.TypeFor[map[string]any]()
	}
}
