package entity_test

import (
	"bytes"
	"errors"
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

type Vec struct{ X, Y float32 }

type Avatar struct {
	X, Y   float32
	Health int16
	Name   string
}

// Plain has every shape that the msgpack library writes in one way only.
type Plain struct {
	Vec
	B       bool
	I       int
	I8      int8
	I16     int16
	I32     int32
	I64     int64
	U       uint
	U8      uint8
	U16     uint16
	U32     uint32
	U64     uint64
	F       float64 `msgpack:"f"`
	S       string  `msgpack:",omitempty"`
	Raw     []byte
	Hash    [4]byte
	Path    []Vec
	Corners [2]Vec
	Target  *Vec
}

type Rich struct {
	Plain  Plain
	Scores map[int32]Vec
	Owner  entity.ID `msgpack:",omitempty"`
	Party  []entity.ID
	Threat map[entity.ID]uint8
	Born   time.Time
	Extra  any
	Next   *Rich
}

func kindOf[T any]() entity.Kind[T] { return entity.NewKind[T]("thing") }

func encode[T any](t rapid.TB, value T, previous []byte) []byte {
	t.Helper()
	data, err := kindOf[T]().Encode(value, previous)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decode[T any](t rapid.TB, data []byte) T {
	t.Helper()
	value, err := kindOf[T]().Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func mustEqual[T any](t rapid.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\nwant %+v", got, want)
	}
}

func roundTrip[T any](t rapid.TB, value T) {
	t.Helper()
	mustEqual(t, decode[T](t, encode(t, value, nil)), value)
}

func mustFail(t *testing.T, err, want error, words string) {
	t.Helper()
	if !errors.Is(err, want) || !strings.Contains(err.Error(), words) || !strings.Contains(err.Error(), `"thing"`) {
		t.Errorf("got %v, want %q with the kind and %q", err, want, words)
	}
}

func TestEncodingMatchesTheLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.Make[Plain]().Draw(t, "value")
		want, err := msgpack.Marshal(value)
		if err != nil {
			t.Fatal(err)
		}
		mustEqual(t, encode(t, value, nil), want)
		roundTrip(t, value)
	})
}

func sampleRich() Rich {
	door, arrow := entity.Named("door"), entity.Spawned(7, 9)
	return Rich{
		Plain:  Plain{Path: []Vec{{1, 2}}, Raw: []byte("raw"), S: "text"},
		Scores: map[int32]Vec{-1: {1, 2}, 5: {}, 9: {}},
		Owner:  arrow,
		Party:  []entity.ID{door, arrow, {}},
		Threat: map[entity.ID]uint8{door: 1, arrow: 2},
		Born:   time.Date(2031, 4, 5, 6, 7, 8, 9, time.UTC),
		Extra:  map[string]any{"a": []any{int64(-1), uint64(math.MaxUint64), 1.5, nil, map[any]any{int64(1): true}}},
		Next:   &Rich{},
	}
}

// Packed encodes itself through the library.
type Packed struct{ cells map[string]int }

func (p *Packed) EncodeMsgpack(e *msgpack.Encoder) error { return e.Encode(p.cells) }
func (p *Packed) DecodeMsgpack(d *msgpack.Decoder) error { return d.Decode(&p.cells) }

func TestRoundTrips(t *testing.T) {
	roundTrip(t, sampleRich())
	roundTrip(t, -5)
	roundTrip(t, []string{"a", ""})
	roundTrip(t, struct{}{})
	roundTrip(t, &Vec{1, 2})
	roundTrip(t, (*Vec)(nil))
	roundTrip(t, netip.MustParseAddr("192.0.2.1"))
	roundTrip(t, map[string]Packed{"a": {map[string]int{"b": 1}}, "none": {}})
	roundTrip(t, []time.Time{{}, time.Unix(-1, 0).UTC()})
}

func TestTimesWrittenByTheLibrary(t *testing.T) {
	want := []time.Time{time.Unix(5, 0).UTC(), time.Unix(5, 6).UTC(), time.Unix(1<<35, 6).UTC()}
	mustEqual(t, decode[[]time.Time](t, pack(t, want)), want)
}

func pack(t rapid.TB, value any) []byte {
	t.Helper()
	data, err := msgpack.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestTagsAndEmbedding(t *testing.T) {
	type object = map[string]any
	type hidden struct{ Z int }
	type Loop struct {
		*Loop
		N int
	}
	type Tuple struct {
		_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
		A, B     int
	}
	type Tagged struct {
		hidden
		*Avatar
		Skipped chan int `msgpack:"-"`
		Level   int      `msgpack:"lv,alias:level"`
		Pair    Tuple
	}
	type Shadowed struct {
		Vec
		X bool
	}
	tagged := Tagged{hidden: hidden{1}, Level: 2, Pair: Tuple{A: 3, B: 4}}
	mustEqual(t, decode[object](t, encode(t, tagged, nil)), object{"Z": int64(1), "lv": int64(2), "Pair": []any{int64(3), int64(4)}})
	mustEqual(t, decode[Tagged](t, pack(t, object{"level": 5})).Level, 5)
	roundTrip(t, tagged)
	roundTrip(t, Tagged{Avatar: &Avatar{Name: "ana"}})
	roundTrip(t, Shadowed{Vec{1, 2}, true})
	roundTrip(t, Loop{&Loop{nil, 1}, 2})
}

func TestLayoutIsStable(t *testing.T) {
	type Sized struct {
		N    int32
		F    float64
		When time.Time
	}
	mustEqual(t, len(encode(t, Sized{}, nil)), len(encode(t, Sized{1 << 30, 0.1, time.Unix(5, 0)}, nil)))
	first := encode(t, sampleRich(), nil)
	for range 50 {
		mustEqual(t, encode(t, sampleRich(), first), first)
	}
}

func TestNothingIsShared(t *testing.T) {
	data := encode(t, sampleRich(), nil)
	kept := bytes.Clone(data)
	encode(t, Avatar{}, data)
	mustEqual(t, data, kept)

	value := decode[Rich](t, data)
	clear(data)
	mustEqual(t, value, sampleRich())
}

func encodeError[T any](value T) error {
	_, err := kindOf[T]().Encode(value, nil)
	return err
}

type Touchy struct{}

func (Touchy) MarshalText() ([]byte, error) { panic("ouch") }
func (*Touchy) UnmarshalText([]byte) error  { panic("ouch") }

func mustPanicAtNewKind[T any](t *testing.T, says string) {
	t.Helper()
	defer func() {
		if cause, _ := recover().(string); !strings.Contains(cause, says) {
			t.Errorf("NewKind[%T] should panic with %q, and got %q", *new(T), says, cause)
		}
	}()
	kindOf[T]()
}

func TestWhatCannotBeEncoded(t *testing.T) {
	type private struct{ x int }
	type Door struct {
		entity.ID
		Open bool
	}
	type Twice struct {
		A int
		B int `msgpack:"A"`
	}
	type selfPointer *selfPointer
	mustPanicAtNewKind[struct{ C chan int }](t, "field C")
	mustPanicAtNewKind[[]func()](t, "func()")
	mustFail(t, encodeError[any](1i), shared.ErrBadValue, "complex128")
	mustFail(t, encodeError[any](private{x: 1}), shared.ErrBadValue, "no exported fields")
	mustPanicAtNewKind[private](t, "no exported fields")
	mustPanicAtNewKind[Door](t, "give that field a name")
	mustPanicAtNewKind[Twice](t, "two fields")
	mustPanicAtNewKind[struct{ E error }](t, "interface")
	mustPanicAtNewKind[selfPointer](t, "pointer to a pointer")
	mustFail(t, encodeError(Touchy{}), shared.ErrBadValue, "ouch")

	ring := &Rich{}
	ring.Next = ring
	var box any
	box = &box
	mustFail(t, encodeError(ring), shared.ErrLimit, "cycle")
	mustFail(t, encodeError(box), shared.ErrLimit, "cycle")
	mustFail(t, encodeError(make([]struct{}, 1<<30)), shared.ErrLimit, "65536 bytes")
	mustFail(t, encodeError(make([]byte, shared.MaxValueSize-2)), shared.ErrLimit, "65536 bytes")
	roundTrip(t, make([]byte, shared.MaxValueSize-3))
}

func TestEncodeRefusesWhatDecodeWould(t *testing.T) {
	type Sparse struct {
		Text *string `msgpack:",omitempty"`
		_    [4096]byte
	}
	mustFail(t, encodeError(make([]Sparse, 1000)), shared.ErrLimit, "decoded")
	mustFail(t, encodeError(map[any]int{int8(1): 1, int16(1): 2}), shared.ErrBadValue, "twice")
}

func TestHotPathAllocations(t *testing.T) {
	kind, value := kindOf[Avatar](), Avatar{1, 2, 100, "ana"}
	previous := encode(t, value, nil)
	// The best run counts, because under the race detector a sync.Pool drops items at random.
	best := math.Inf(1)
	for range 50 {
		best = min(best, testing.AllocsPerRun(1, func() { _, _ = kind.Encode(value, previous) }))
	}
	mustEqual(t, best, 1)
	mustEqual(t, testing.AllocsPerRun(10, func() {
		_, _ = entity.Validate(previous, shared.MaxValueDepth), entity.Validate(previous[:5], shared.MaxValueDepth)
	}), 0)
}
