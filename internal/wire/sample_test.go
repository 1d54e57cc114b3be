package wire

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
)

// frame is a Message or a packet.
type frame interface{ code(c *coder) }

// blanks returns a maker for every packet, and for every message in the table.
func blanks() []func() frame {
	all := []func() frame{func() frame { return new(Up) }, func() frame { return new(Down) }}
	for _, id := range slices.Sorted(maps.Keys(messageTypes)) {
		all = append(all, func() frame { return messageTypes[id]() })
	}
	return all
}

func encodeFrame(f frame) []byte {
	switch f := f.(type) {
	case *Up:
		return f.AppendTo(nil)
	case *Down:
		return f.AppendTo(nil)
	}
	return Encode(f.(Message))
}

// parseLike decodes b with the decoder that takes frames like f.
func parseLike(f frame, b []byte) (frame, error) {
	switch f.(type) {
	case *Up:
		up := new(Up)
		return up, up.Parse(b)
	case *Down:
		down := new(Down)
		return down, down.Parse(b)
	}
	return Parse(b)
}

// samples returns n frames of one type with random fields, leaving out those that break a rule of the protocol.
// They are the same on every run.
func samples(tb testing.TB, blank func() frame, n int) (frames []frame) {
	tb.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 * n {
		f := blank()
		fill(random, reflect.ValueOf(f).Elem())
		var c coder
		if f.code(&c); c.err != nil {
			continue
		}
		if _, err := parseLike(f, encodeFrame(f)); err != nil {
			continue
		}
		if frames = append(frames, f); len(frames) == n {
			return frames
		}
	}
	tb.Fatalf("only %d random values of %T can be parsed", len(frames), blank())
	return nil
}

// fill favours small numbers and short lists, which most rules allow.
func fill(random *rand.Rand, v reflect.Value) {
	if fillSpecial(random, v.Addr().Interface()) {
		return
	}
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		v.SetBool(random.IntN(2) == 0)
	case v.CanUint():
		v.SetUint(random.Uint64N([]uint64{3, 3, 32, 1 << 50}[random.IntN(4)]))
	case v.CanInt():
		v.SetInt(random.Int64N([]int64{3, 1000, 1 << 50}[random.IntN(3)]))
	case v.CanFloat():
		v.SetFloat(random.NormFloat64())
	case kind == reflect.String:
		v.SetString([]string{"", "tile", "größe"}[random.IntN(3)])
	case kind == reflect.Struct:
		for _, field := range v.Fields() {
			if field.CanSet() {
				fill(random, field)
			}
		}
		if u, ok := reflect.TypeAssert[*Urgency](v.Addr()); ok {
			u.Deadline += u.Start
		}
		if c, ok := reflect.TypeAssert[*Confirm](v.Addr()); ok {
			c.Deadline += c.Start
		}
	case kind == reflect.Slice:
		n := random.IntN(3)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		fallthrough
	case kind == reflect.Array:
		for i := range v.Len() {
			fill(random, v.Index(i))
		}
	case kind == reflect.Pointer:
		if random.IntN(2) == 0 {
			v.Set(reflect.New(v.Type().Elem()))
			fill(random, v.Elem())
		}
	default:
		panic("fillSpecial needs a case for " + v.Type().String())
	}
}

func fillSpecial(random *rand.Rand, target any) bool {
	switch p := target.(type) {
	case **patch.Short: // a cache, and no part of the frame
	case *Versions:
		*p = OurVersions()
	case *entity.ID:
		if *p = entity.Named("door"); random.IntN(2) == 0 {
			*p = entity.Spawned(entity.PlayerID(1+random.IntN(2)), random.Uint64N(300))
		}
	case *entity.Traits:
		*p = entity.Traits(random.IntN(32))
	case *error:
		if random.IntN(2) == 0 {
			*p = fmt.Errorf("because: %w", causes[1+random.IntN(len(causes)-1)])
		}
	case *Meta:
		*p = []Meta{nil, {"map": "ice"}, {"a": "", "": "b"}}[random.IntN(3)]
	case *[]byte:
		*p = []byte{1, byte(random.Uint32())} // also a patch
	default:
		return false
	}
	return true
}

// leaf is one plain field of a frame.
type leaf struct {
	field string // the struct and the field that it is in
	value string
}

// leaves returns the fields of f that are not zero, by their paths.
func leaves(f frame) map[string]leaf {
	found := map[string]leaf{}
	var walk func(path, field string, v reflect.Value)
	walk = func(path, field string, v reflect.Value) {
		switch kind := v.Kind(); {
		case v.IsZero(), (kind == reflect.Slice || kind == reflect.Map) && v.Len() == 0:
		case kind == reflect.Pointer:
			walk(path, field, v.Elem())
		case kind == reflect.Struct && v.Type() != reflect.TypeFor[entity.ID]():
			for i := range v.NumField() {
				name := "." + v.Type().Field(i).Name
				if v.Type().Field(i).IsExported() {
					walk(path+name, v.Type().Name()+name, v.Field(i))
				}
			}
		case kind == reflect.Slice && v.Type() != reflect.TypeFor[[]byte]():
			for i := range v.Len() {
				walk(fmt.Sprintf("%s[%d]", path, i), field, v.Index(i))
			}
		default:
			found[path] = leaf{field, fmt.Sprint(v.Interface())}
		}
	}
	walk(fmt.Sprintf("%T", f), "", reflect.ValueOf(f))
	return found
}
