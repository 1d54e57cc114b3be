package entity_test

import (
	"net/netip"
	"testing"
	"time"
)

func TestNilDecodesAsZeroAtAnyDepth(t *testing.T) {
	type inner struct{ N int32 }
	type outer struct {
		Bool    bool
		Float   float32
		Text    string
		Hash    [4]byte
		When    time.Time
		Address netip.Addr
		Inner   inner
		Pair    [2]int8
		List    []inner
		ByName  map[string]uint8
	}
	type object = map[string]any
	data := pack(t, object{
		"Bool": nil, "Float": nil, "Text": nil, "Hash": nil, "When": nil, "Address": nil, "Inner": nil,
		"Pair": []any{nil, 2}, "List": []any{nil, object{"N": nil}, object{"N": 3}}, "ByName": object{"a": nil},
	})
	want := outer{Pair: [2]int8{0, 2}, List: []inner{{}, {}, {3}}, ByName: map[string]uint8{"a": 0}}
	mustEqual(t, decode[outer](t, data), want)
	mustEqual(t, decode[outer](t, encode(t, want, data)), want)
	mustEqual(t, decode[outer](t, pack(t, nil)), outer{})
}
