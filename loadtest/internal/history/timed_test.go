package history_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// The figures are retold from the paper's text, with times chosen to fit it. Δ is 3.
func TestPaperExamples(t *testing.T) {
	const fig4 = "B:w(x)2@1 B:w(y)10@2 C:w(x)5@1 C:w(y)15@3 B:tw(x)15@4~3 C:w(y)20@4.9 "
	tell(t, timed(history.TimedOptions{}), []story{
		{"figure 1", "A:tw(x)1@1~3 C:r(x)0@3 B:r(x)1@5", ""},
		{"figure 1, unseen after Δ", "A:tw(x)1@1~3 B:r(x)0@5", history.LateTimedWrite},
		{"figure 2", "B:w(x)1@1 A:tr(x)1@5~3 C:r(x)0@6", ""},
		{"figure 2, too old", "B:w(x)1@1 A:tr(x)0@5~3", history.StaleTimedRead},
		{"figure 3", "B:w(y)10@1 C:tw(y)15@2~3 B:r(y)10@4 B:r(y)15@6", ""},
		{"figure 4", fig4 + "A:tr(y)15@8~3 A:r(x)15@9", history.StaleTimedRead},
		{"figure 4, mended", fig4 + "A:tr(y)20@8~3 A:r(x)15@9", ""},
	})
}

var bounds = []story{
	{"empty", "", ""},
	{"invented value", "A:r(x)9", history.ThinAirRead},
	{"value from the future", "A:r(x)1@1 B:w(x)1@2", history.FutureRead},
	{"each reads the other's next write", "A:r(x)1 A:w(y)1 B:r(y)1 B:w(x)1", history.CyclicCO},
	{"write unfinished Δ ago", "A:w(x)1@1-3 B:tr(x)0@3.5~1", ""},
	{"slow timed read", "A:w(x)1@1 B:tr(x)0@1.5-9~1", ""},
	{"write ended exactly Δ ago", "A:w(x)1@0.1 B:tr(x)0@0.4~0.3", ""},
	{"overlapping writes, either wins", "A:w(x)1@1-3 B:w(x)2@2-4 C:tr(x)1@9~1", ""},
	{"writes in sequence", "A:w(x)1@1-2 B:w(x)2@3-4 C:tr(x)1@9~1", history.StaleTimedRead},
	{"overlapping writes of one client", "A:w(x)1@1-8 A:w(x)2@2 C:tr(x)1@5~1", history.StaleTimedRead},
	{"another's stale read proves nothing", "A:w(x)1@1 A:w(x)2@2 B:r(x)1@3 C:tr(x)2@9~1", ""},
	{"deadline counts from the start", "A:tw(x)1@1-5~1 B:r(x)0@3", history.LateTimedWrite},
	{"read begun before the deadline", "A:tw(x)1@1~1 B:r(x)0@1.9-5", ""},
	{"earlier lazy write is due too", "A:w(y)1@0 A:tw(x)1@1~1 B:r(y)0@3", history.LateTimedWrite},
	{"what the writer read is due too", "C:w(y)1@0 A:r(y)1@0.5 A:tw(x)1@1~1 B:r(y)0@3", history.LateTimedWrite},
	{"later lazy write is not", "A:tw(x)1@1-2~1 A:w(y)1@1.5 B:r(y)0@3", ""},
	{"tight deadline after a loose one", "A:tw(y)1@0~9 A:tw(x)1@1~1 B:r(y)0@3", history.LateTimedWrite},
	{"earlier write outlives a timed one", "C:w(x)1@0 A:tw(x)2@1~1 B:r(x)1@3", history.LateTimedWrite},
	{"later write replaces a timed one", "A:tw(x)1@1~1 C:w(x)2@1.5 B:r(x)2@3", ""},
}

var illegal = []story{
	{"own write unseen", "A:w(x)1 A:r(x)0", history.WriteCOInitRead},
	{"effect before cause", "A:w(x)1 A:w(x)2 A:w(y)1 B:r(y)1 B:r(x)1", history.WriteCORead},
	{"there and back", "A:w(x)1 B:w(x)2 C:r(x)1 C:r(x)2 C:r(x)1", history.RevertedRead},
}

func TestTimedRules(t *testing.T) {
	tell(t, timed(history.TimedOptions{}), slices.Concat(bounds, illegal, []story{
		{"clients order writes differently", "A:w(x)1 B:w(x)2 C:r(x)1 C:r(x)2 D:r(x)2 D:r(x)1", ""},
		{"only one's own reads replace a value", "A:w(x)1 B:w(x)2 C:r(x)1 C:r(x)2 C:w(y)1 D:r(y)1 D:r(x)1", ""},
		{"deadline orders a later write", "A:tw(x)1@1-9~1 B:w(x)2@3 B:r(x)1@4", history.WriteCORead},
		{"cycle through a deadline", "A:r(y)1@0-9 A:tw(x)1@1~1 B:w(y)1@5", history.CyclicCO},
	}))
}

func TestBoundsOnly(t *testing.T) {
	stories := slices.Clone(bounds)
	for _, s := range illegal {
		stories = append(stories, story{s.name, s.script, ""})
	}
	tell(t, timed(history.TimedOptions{BoundsOnly: true}), stories)
}

func TestTolerance(t *testing.T) {
	tell(t, timed(history.TimedOptions{Tolerance: history.DefaultTolerance}), []story{
		{"read within", "A:w(x)1@1 B:tr(x)0@1.109~0.1", ""},
		{"read beyond", "A:w(x)1@1 B:tr(x)0@1.111~0.1", history.StaleTimedRead},
		{"deadline within", "A:tw(x)1@1~0.1 B:r(x)0@1.109", ""},
		{"deadline beyond", "A:tw(x)1@1~0.1 B:r(x)0@1.111", history.LateTimedWrite},
		{"writes within", "A:w(x)1@1 B:w(x)2@1.009 C:tr(x)1@5~1", ""},
		{"writes beyond", "A:w(x)1@1 B:w(x)2@1.011 C:tr(x)1@5~1", history.StaleTimedRead},
		{"none for one client's writes", "A:w(x)1@1 A:w(x)2@1.001 C:tr(x)1@5~1", history.StaleTimedRead},
	})
}

func TestViolationGivesItsEvidence(t *testing.T) {
	ops := script(t, "A:w(y)1@0 A:tw(x)1@1~1 A:tw(x)2@1.5~1 B:r(y)0@3")
	got, err := history.CheckTimed(ops, history.TimedOptions{})
	const want = `LateTimedWrite: client 2's r("y")=0 at 3.000s missed the newer client 1's w("y")=1 at 0.000s, ` +
		`in the causal past of client 1's tw("x")=1 at 1.000s, whose receipt promised it 1s earlier`
	if err != nil || len(got) != 1 || got[0].String() != want || !slices.Equal(got[0].Ops, []history.Op{ops[3], ops[0], ops[1]}) {
		t.Fatalf("got %v, %v", got, err)
	}
}

func TestTimedRefusesBadInput(t *testing.T) {
	for _, text := range []string{"A:w(x)1@2 A:w(x)2@1", "A:w(x)1 B:w(x)1"} {
		if _, err := history.CheckTimed(script(t, text), history.TimedOptions{}); !errors.Is(err, history.ErrMalformed) {
			t.Errorf("%s: got %v, want ErrMalformed", text, err)
		}
	}
	if _, err := history.CheckTimed(nil, history.TimedOptions{Tolerance: -1}); err == nil {
		t.Error("a negative tolerance passed")
	}
}
