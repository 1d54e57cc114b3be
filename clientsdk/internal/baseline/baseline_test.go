package baseline_test

import (
	"testing"

	"github.com/driftless-go/driftless/clientsdk/internal/baseline"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/wire"
)

// compress returns a write, first sent in packet first, as packet seq has it.
func compress(table *baseline.Table, ref *baseline.Ref, value string, first, seq, base uint64) wire.Write {
	w := wire.Write{First: first, Value: []byte(value)}
	table.BeginPacket()
	table.Compress(ref, &w, &wire.Header{Seq: seq, Base: base})
	return w
}

func TestAWriteIsAPatchOnlyIfItsBaseLeftABaseline(t *testing.T) {
	var table baseline.Table
	var ref baseline.Ref
	if w := compress(&table, &ref, "abcd", 1, 1, 0); w.Patched || w.Baseline != 1 {
		t.Errorf("the first write is %+v", w)
	}
	if w := compress(&table, &ref, "abXd", 2, 2, 0); w.Patched {
		t.Error("a packet that makes up for the first has a patch")
	}
	w := compress(&table, &ref, "abXY", 3, 3, 1)
	onRelay := []byte("abcd")
	err := patch.Apply(onRelay, w.Value)
	if !w.Patched || err != nil || string(onRelay) != "abXY" {
		t.Errorf("the relay makes %q of %+v, with error %v", onRelay, w, err)
	}
}

func TestARepeatTakesNoBaselineAndADeletionGivesItUp(t *testing.T) {
	var table baseline.Table
	var ref baseline.Ref
	if w := compress(&table, &ref, "abcd", 1, 2, 0); w.Baseline != 0 {
		t.Error("a repeat took a baseline")
	}
	compress(&table, &ref, "abcd", 3, 3, 2)
	table.Compress(&ref, &wire.Write{First: 4, Deleted: true}, &wire.Header{Seq: 4, Base: 3})
	if w := compress(&table, &ref, "abcX", 5, 5, 4); w.Patched {
		t.Error("a write patches the value from before a deletion")
	}
}

func TestABaselineThatHasGoneToAnotherEntityIsNotPatched(t *testing.T) {
	var table baseline.Table
	refs := make([]baseline.Ref, wire.MaxBaselines+1)
	for i := range refs {
		compress(&table, &refs[i], "abcd", 1, 1, 0)
	}
	if w := compress(&table, &refs[0], "abcX", 2, 2, 1); w.Patched || w.Baseline != 2 {
		t.Errorf("the oldest entity's write is %+v, want it whole under the next oldest number", w)
	}
	if w := compress(new(baseline.Table), &refs[5], "abcX", 1, 1, 0); w.Patched {
		t.Error("a write patches a baseline of the last connection")
	}
}
