package patch_test

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/internal/patch"
)

type revision struct {
	number uint64
	value  []byte
}

// Revisions advance by up to 300, so that most runs wrap the byte in which a Track remembers them.
func TestAPatchIsRightForEveryRevisionFromItsBaseOn(t *testing.T) {
	step := rapid.OneOf(rapid.Uint64Range(1, 3), rapid.Uint64Range(1, 40), rapid.Uint64Range(250, 300))
	rapid.Check(t, func(t *rapid.T) {
		var track patch.Track
		var history []revision
		value, rev := make([]byte, rapid.IntRange(1, 200).Draw(t, "size")), uint64(0)
		for range rapid.IntRange(2, 40).Draw(t, "revisions") {
			value, rev = edit(t, value), rev+step.Draw(t, "step")
			track.Set(value, rev)
			history = append(history, revision{rev, value})
			for i, base := range history {
				if track.Reaches(base.number) {
					mustPatchAll(t, history[i:], track.AppendPatch(nil, base.number), value)
				}
			}
		}
	})
}

func edit(t *rapid.T, old []byte) []byte {
	value := bytes.Clone(old)
	if rapid.IntRange(0, 30).Draw(t, "grow") == 30 {
		return append(value, 0)
	}
	for range rapid.IntRange(0, 3).Draw(t, "edits") {
		copy(value[rapid.IntRange(0, len(value)-1).Draw(t, "at"):], rapid.SliceOfN(rapid.Byte(), 1, 12).Draw(t, "run"))
	}
	return value
}

func mustPatchAll(t *rapid.T, held []revision, p, want []byte) {
	if size, err := patch.Size(p); size != len(p) {
		t.Fatalf("patch %x has size %d, and error %v", p, size, err)
	}
	for _, h := range held {
		got := bytes.Clone(h.value)
		if err := patch.Apply(got, p); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("the patch from %d made %x of revision %d, want %x; error %v", held[0].number, got, h.number, want, err)
		}
	}
}

func TestWhatATrackReaches(t *testing.T) {
	var track patch.Track
	expect := func(when string, base uint64, want bool) {
		t.Helper()
		if got := track.Reaches(base); got != want {
			t.Errorf("%s, Reaches(%d) = %v", when, base, got)
		}
	}
	expect("with no value", 0, false)
	track.Set([]byte("ab"), 250)
	track.Set([]byte("ac"), 260)
	expect("across the wrap", 250, true)
	expect("before the first value", 249, false)
	track.Set([]byte("abc"), 261)
	expect("after a change of size", 260, false)
	track.Reset([]byte("abc"), 262)
	expect("after a reset", 261, false)
	track.Set([]byte("abd"), 262+256)
	expect("a whole wrap later", 262, false)
}
