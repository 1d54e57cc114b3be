package history_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

var step = regexp.MustCompile(`^([A-Z]):(t?[rw])\((\w+)\)(\d+)(?:@([\d.]+)(?:-([\d.]+))?)?(?:~([\d.]+))?(?:#(\d+))?$`)

// script reads operations such as A:tw(x)1@2-3~0.5#7, which is client A's timed write
// of 1 to x from 2 s to 3 s, with Δ = 0.5 s, in transaction 7. All after the value is optional.
func script(t *testing.T, text string) []history.Op {
	t.Helper()
	number := func(s string) float64 {
		n, _ := strconv.ParseFloat(s, 64) // 0 for a part left out
		return n
	}
	var ops []history.Op
	for word := range strings.FieldsSeq(text) {
		m := step.FindStringSubmatch(word)
		if m == nil {
			t.Fatalf("bad step %q", word)
		}
		ops = append(ops, history.Op{
			Client: int(m[1][0]-'A') + 1, Kind: history.Kind(m[2]), Key: m[3], Value: int64(number(m[4])),
			Start: number(m[5]), End: max(number(m[5]), number(m[6])), Delta: number(m[7]), Txn: int64(number(m[8])),
		})
	}
	return ops
}

// story is a history and the one rule that it breaks, if any.
type story struct {
	name, script string
	want         history.Rule
}

type check func([]history.Op) ([]history.Violation, error)

func timed(options history.TimedOptions) check {
	return func(ops []history.Op) ([]history.Violation, error) { return history.CheckTimed(ops, options) }
}

func tell(t *testing.T, check check, stories []story) {
	t.Helper()
	for _, s := range stories {
		t.Run(s.name, func(t *testing.T) {
			got, err := check(script(t, s.script))
			if err != nil {
				t.Fatal(err)
			}
			other := func(v history.Violation) bool { return v.Rule != s.want || len(v.Ops) == 0 || v.Message == "" }
			if (len(got) == 0) != (s.want == "") || slices.ContainsFunc(got, other) {
				t.Fatalf("got %v, want %q", got, s.want)
			}
		})
	}
}
