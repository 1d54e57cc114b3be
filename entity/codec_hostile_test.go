package entity_test

import (
	"errors"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

type Page struct{ Cells [4096]byte }

func decodeError[T any](data []byte) error {
	_, err := kindOf[T]().Decode(data)
	return err
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// many returns an array of 60,000 bytes' worth of one element.
func many(element string) string {
	n := 60000 / len(element)
	return string([]byte{0xdc, byte(n >> 8), byte(n)}) + strings.Repeat(element, n)
}

func TestHostileValues(t *testing.T) {
	const (
		hugeArray = "\xdd\xff\xff\xff\xff"
		hugeMap   = "\xdf\xff\xff\xff\xff"
		small     = 64 << 10
		budget    = 5 << 20
	)
	nested := strings.Repeat("\x91", 60000) + "\x00"
	bad, limit := shared.ErrBadValue, shared.ErrLimit
	for name, c := range map[string]struct {
		decode func([]byte) error
		data   string
		want   error
		words  string
		memory uint64
	}{
		"declared numbers":      {decodeError[[]int64], hugeArray, bad, "cut short", small},
		"declared strings":      {decodeError[[]string], hugeArray, bad, "cut short", small},
		"declared any array":    {decodeError[any], hugeArray, bad, "cut short", small},
		"declared any map":      {decodeError[any], hugeMap, bad, "cut short", small},
		"declared map":          {decodeError[map[uint32]uint32], hugeMap, bad, "cut short", small},
		"declared bytes":        {decodeError[[]byte], "\xc6\xff\xff\xff\xff", bad, "cut short", small},
		"declared string":       {decodeError[string], "\xdb\xff\xff\xff\xff", bad, "cut short", small},
		"deep any":              {decodeError[any], nested, limit, "deep", small},
		"deep unknown field":    {decodeError[Vec], "\x81\xa1Z" + nested, limit, "deep", small},
		"short time":            {decodeError[time.Time], "\xd4\xff\x00", bad, "1 bytes", small},
		"repeated any field":    {decodeError[struct{ A any }], "\x82\xa1A\x01\xa1A\x02", bad, "twice", small},
		"repeated map key":      {decodeError[map[int]int], "\x82\x01\x01\x01\x02", bad, "twice", small},
		"array as key":          {decodeError[map[any]any], "\x81\x90\x01", bad, "key", small},
		"integer as name":       {decodeError[Vec], "\x81\x01\x01", bad, "field name", small},
		"300 in a byte":         {decodeError[uint8], "\xcd\x01\x2c", bad, "300", small},
		"negative unsigned":     {decodeError[uint32], "\xff", bad, "-1", small},
		"huge signed":           {decodeError[int64], "\xcf\xff\xff\xff\xff\xff\xff\xff\xff", bad, "not fit", small},
		"huge float":            {decodeError[float32], "\xcb\x7f\xe0\x00\x00\x00\x00\x00\x00", bad, "not fit", small},
		"long array":            {decodeError[[1]int], "\x92\x01\x02", bad, "not fit", small},
		"long byte array":       {decodeError[[1]byte], "\xa2ab", bad, "not fit", small},
		"trailing":              {decodeError[int], "\x01\x01", bad, "follow", small},
		"bad id":                {decodeError[entity.ID], "\xa1x", bad, "entity id", small},
		"panicking method":      {decodeError[Touchy], "\xa1x", bad, "ouch", small},
		"map in extension":      {decodeError[map[int]int], "\xc7\x05\x01" + hugeMap, bad, "extension", small},
		"the same, for methods": {decodeError[Packed], "\xc7\x05\x01" + hugeMap, bad, "extension", small},
		"empty pages":           {decodeError[[]Page], many("\x80"), limit, "decoded", small},
		"pointers to pages":     {decodeError[[]*Page], many("\x80"), limit, "decoded", budget},
		"maps of pages":         {decodeError[[]map[int]Page], many("\x81\x00\x80"), limit, "decoded", budget},
		"tiny maps":             {decodeError[any], many("\x81\xa0\x80"), limit, "decoded", budget},
	} {
		t.Run(name, func(t *testing.T) {
			data := []byte(c.data)
			var err error
			if got := allocatedBy(func() { err = c.decode(data) }); got > c.memory {
				t.Errorf("allocated %d bytes, want at most %d", got, c.memory)
			}
			mustFail(t, err, c.want, c.words)
		})
	}
}

func TestHostilePreviousCostsBoundedMemory(t *testing.T) {
	previous := []byte(many("\x81\xa0\x00"))
	if got := allocatedBy(func() { encode(t, []Page{{}}, previous) }); got > 16<<20 {
		t.Errorf("allocated %d bytes", got)
	}
}

func TestValidateLimits(t *testing.T) {
	nest := func(n int) string { return strings.Repeat("\x91", n-1) + "\x80" }
	for data, want := range map[string]error{
		"":                             shared.ErrBadValue,
		"\xc1":                         shared.ErrBadValue,
		nest(shared.MaxValueDepth):     nil,
		nest(shared.MaxValueDepth + 1): shared.ErrLimit,
		"\xc5\xff\xfd" + strings.Repeat("x", 0xfffd): nil,
		"\xc5\xff\xfe" + strings.Repeat("x", 0xfffe): shared.ErrLimit,
	} {
		if err := entity.Validate([]byte(data), shared.MaxValueDepth); !errors.Is(err, want) {
			t.Errorf("%.20q, %d bytes: got %v, want %v", data, len(data), err, want)
		}
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	data := encode(t, sampleRich(), nil)
	for n := range data {
		mustFail(t, decodeError[Rich](data[:n]), shared.ErrBadValue, "cut short")
	}
}
