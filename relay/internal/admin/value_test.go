package admin

import (
	"bytes"
	"math"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

var shownValues = map[string][]byte{
	`{"X": 0.1, "Tags": ["a", null, true]}`: pack(struct {
		X    float32
		Tags []any
	}{0.1, []any{"a", nil, true}}),
	`{-7: 18446744073709551615}`:       pack(map[int]uint64{-7: math.MaxUint64}),
	`{[1]: NaN}`:                       append([]byte{0x81, 0x91, 1}, pack(math.NaN())...),
	`"\"\\\n\u202e\xff\u3164 é"`:       pack("\"\\\n\u202e\xff\u3164 é"),
	`bytes(00ff)`:                      pack([]byte{0, 255}),
	`[time(1970-01-01T00:01:00Z), 1]`:  pack([]any{time.Unix(60, 0), 1}),
	`[extension(-1, 07), 1]`:           {0x92, 0xd4, 0xff, 7, 1},
	`extension(5, )`:                   {0xc7, 0, 5},
	`(no value)`:                       nil,
	`(5 bytes that are not a value)`:   {0xdd, 0xff, 0xff, 0xff, 0xff},
	`(999 bytes that are not a value)`: bytes.Repeat([]byte{0x91}, 999),
}

func TestValueText(t *testing.T) {
	for want, value := range shownValues {
		if got, whole := valueText(value, 100); got != want || !whole {
			t.Errorf("got %s (whole: %v), want %s", got, whole, want)
		}
	}
	if got, whole := valueText(pack([]string{"ééé", "more"}), 5); got != `["é…` || whole {
		t.Errorf("got %s (whole: %v)", got, whole)
	}
}

func FuzzValueText(f *testing.F) {
	for _, value := range shownValues {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		const limit = 60
		text, _ := valueText(value, limit)
		hidden := strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) })
		if len(text) > limit+len("…") || !utf8.ValidString(text) || hidden {
			t.Fatalf("got %q", text)
		}
	})
}
