package wire

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/shared"
)

// movedPatch returns the patch of a value of three numbers, of which the given counts of low bytes have changed.
func movedPatch(changed [3]int) []byte {
	value := make([]byte, 24)
	var track patch.Track
	track.Set(value, 1)
	for field, n := range changed {
		for i := range n {
			value[8*field+7-i] = byte(1 + field + i)
		}
	}
	track.Set(value, 2)
	return track.AppendPatch(nil, 1)
}

func TestPatchesOfOneShapeAreWrittenInShort(t *testing.T) {
	d := Down{Header: Header{Seq: 1, Report: true}}
	for i := range 10 {
		d.Patches = append(d.Patches, Patch{Slot: uint32(i), Age: shared.Time(50_000 - 3000*i), Body: movedPatch([3]int{3, 2, 4})})
	}
	all := len(d.AppendTo(nil))
	d.Patches = d.Patches[:9]
	if size := all - len(d.AppendTo(nil)); size != 1+2+1+9 {
		t.Fatalf("a slot, an age, the lengths and nine bytes took %d", size)
	}
}

func TestAnyRunOfPatchesArrivesAsItWasSent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent, lengths := Down{Header: Header{Seq: 1, Report: true}}, rapid.SampledFrom([]int{0, 1, 2, 3, 3, 4, 4, 5})
		for range rapid.IntRange(1, 12).Draw(t, "patches") {
			sent.Patches = append(sent.Patches, Patch{
				Age: shared.Time(rapid.IntRange(0, 3).Draw(t, "age")), Lag: rapid.Uint32Range(0, 1).Draw(t, "lag"),
				Body: movedPatch([3]int{lengths.Draw(t, "x"), lengths.Draw(t, "y"), lengths.Draw(t, "z")}),
			})
		}
		var got Down
		if err := got.Parse(sent.AppendTo(nil)); err != nil {
			t.Fatal(err)
		}
		if !slices.EqualFunc(got.Patches, sent.Patches, func(a, b Patch) bool { return a.Age == b.Age && a.Lag == b.Lag && bytes.Equal(a.Body, b.Body) }) {
			t.Fatalf("sent %v, and got %v", sent.Patches, got.Patches)
		}
	})
}
