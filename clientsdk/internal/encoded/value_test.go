package encoded_test

import (
	"bytes"
	"testing"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/entity"
)

func TestACopyIsItsOwnAndASmallOneIsOneAllocation(t *testing.T) {
	for _, size := range []int{1, 40, 41, 88, 89, 136, 137} {
		data := bytes.Repeat([]byte{7}, size)
		var v *encoded.Value
		allocs := testing.AllocsPerRun(10, func() { v = encoded.Copy(data) })
		clear(data)
		if !bytes.Equal(v.Bytes(), bytes.Repeat([]byte{7}, size)) || v.IsOwn() {
			t.Errorf("a copy of %d bytes is %x", size, v.Bytes())
		}
		if size <= 136 && allocs != 1 {
			t.Errorf("a copy of %d bytes took %v allocations", size, allocs)
		}
	}
}

func TestNilEqualsOnlyNil(t *testing.T) {
	empty := encoded.Copy(nil)
	if !encoded.Equal(encoded.Own(nil), nil) || encoded.Equal(empty, nil) || encoded.Equal(nil, empty) {
		t.Error("a deletion is mixed up with an empty value")
	}
	if !encoded.Equal(encoded.Own([]byte{1}), encoded.Copy([]byte{1})) {
		t.Error("the same bytes differ")
	}
}

func TestAPatchLeavesTheOldValueAlone(t *testing.T) {
	old := encoded.Own([]byte{1, 2, 3})
	next, err := old.Patched([]byte{1<<3 | 1, 9}) // skip one, write one
	if err != nil || !bytes.Equal(next.Bytes(), []byte{1, 9, 3}) || !bytes.Equal(old.Bytes(), []byte{1, 2, 3}) {
		t.Errorf("%v became %v, with error %v", old.Bytes(), next.Bytes(), err)
	}
	if _, err := old.Patched([]byte{5<<3 | 1, 9}); err == nil {
		t.Error("a patch past the end was applied")
	}
}

func TestAValueIsDecodedOnceForItsFirstType(t *testing.T) {
	type dot struct{ X int }
	type wideDot struct{ X, Y int }
	dots := entity.NewKind[dot]("dot")
	data, err := dots.Encode(dot{5}, nil)
	if err != nil {
		t.Fatal(err)
	}
	v := encoded.Own(data)
	first, fresh, _ := encoded.Decode(v, dots)
	wide, _, err := encoded.Decode(v, entity.NewKind[wideDot]("dot"))
	if !fresh || first.X != 5 || err != nil || wide.X != 5 {
		t.Errorf("decoded as %v and %v, with error %v", first, wide, err)
	}
	second, fresh, _ := encoded.Decode(v, dots)
	if fresh || second != first {
		t.Error("it was decoded again")
	}
}
