package diff

import (
	"testing"
	"time"
)

const grace = time.Second

func at(ms int) time.Time { return time.Unix(1000, 0).Add(time.Duration(ms) * time.Millisecond) }

func TestValuesDifferOnlyAfterTheGrace(t *testing.T) {
	var w Watch
	for _, step := range []struct {
		ms    int
		equal bool
		want  Verdict
	}{{0, true, Same}, {100, false, InFlight}, {1100, false, InFlight}, {1101, false, Differs}, {1200, true, Same}, {1300, false, InFlight}} {
		if got := w.Values(at(step.ms), grace, step.equal); got != step.want {
			t.Errorf("at %d ms: verdict %d, want %d", step.ms, got, step.want)
		}
	}
}

func TestAMoverDiffersOnlyWhileACopyIsStuck(t *testing.T) {
	var w Watch
	expect := func(ms int, want Verdict, steps ...uint64) {
		t.Helper()
		if got := w.Steps(at(ms), grace, steps); got != want {
			t.Fatalf("at %d ms with steps %v: verdict %d, want %d", ms, steps, got, want)
		}
	}
	for n := range uint64(100) {
		expect(int(n)*100, InFlight, n+10, n+7, n+5)
	}
	expect(12000, Differs, 130, 128, 104)
	expect(13000, Differs, 140, 138, 0)
	expect(14000, InFlight, 150, 148, 147)
	expect(14100, Same, 150, 150, 150)
}

func TestHistoryBridgesASlowFrameButNotAHiddenTab(t *testing.T) {
	var h History
	h.Record(at(0), Sample{Count: Count{Differs: 7, InFlight: 2}})
	h.Record(at(500), Sample{Count: Count{Differs: 3}})
	if got := h.Samples[Samples-3:]; got[0].Differs != 7 || got[1].Differs != 7 || got[2].Differs != 3 || h.Peak() != 9 {
		t.Errorf("after a slow frame: %v with peak %d", got, h.Peak())
	}
	h.Record(at(10500), Sample{})
	if h.Samples[Samples-2].Differs != 0 || h.Samples[Samples-41].Differs != 3 {
		t.Errorf("after ten hidden seconds: %v", h.Samples[Samples-42:])
	}
	h.Record(at(3600000), Sample{})
	if h.Peak() != 0 {
		t.Errorf("an hour later the peak is still %d", h.Peak())
	}
}
