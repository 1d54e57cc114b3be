package entity_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// versions draws from few values, so that ties in the leading fields are common.
var versions = rapid.Custom(func(t *rapid.T) entity.Version {
	small := func(label string) uint32 { return rapid.Uint32Range(0, 2).Draw(t, label) }
	return entity.Version{
		Final:   rapid.Bool().Draw(t, "final"),
		Term:    uint64(small("term")),
		Owner:   entity.PlayerID(small("owner")) << 62,
		Session: small("session"),
		Stamp:   entity.Stamp{Clock: shared.Time(small("clock")), Relay: entity.RelayID(small("relay") + 1)},
	}
})

func TestSupersedesIsAStrictTotalOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, c := versions.Draw(t, "a"), versions.Draw(t, "b"), versions.Draw(t, "c")
		switch {
		case a.Supersedes(a):
			t.Fatal("a version supersedes itself")
		case a != b && a.Supersedes(b) == b.Supersedes(a):
			t.Fatal("of two versions, not exactly one wins")
		case a.Supersedes(b) && b.Supersedes(c) && !a.Supersedes(c):
			t.Fatal("not transitive")
		case !a.Supersedes(entity.Version{}):
			t.Fatal("an update loses to the zero version")
		}
	})
}

func TestAnyDeliveryConverges(t *testing.T) {
	apply := func(updates []entity.Version) (held entity.Version) {
		for _, v := range updates {
			if v.Supersedes(held) {
				held = v
			}
		}
		return held
	}
	rapid.Check(t, func(t *rapid.T) {
		updates := rapid.SliceOfN(versions, 1, 12).Draw(t, "updates")
		repeats := rapid.SliceOf(rapid.SampledFrom(updates)).Draw(t, "repeats")
		mustEqual(t, apply(rapid.Permutation(slices.Concat(updates, repeats)).Draw(t, "delivery")), apply(updates))
	})
}

func TestWhoWins(t *testing.T) {
	for name, arrange := range map[string]func(winner, loser *entity.Version){
		"a final deletion": func(w, l *entity.Version) { w.Final, l.Final = true, false },
		"a newer owner":    func(w, l *entity.Version) { w.Final, w.Term = l.Final, l.Term+1 },
		"a newer connection": func(w, l *entity.Version) {
			w.Final, w.Term, w.Owner, w.Session = l.Final, l.Term, l.Owner, l.Session+1
		},
		"a later clock":    func(w, l *entity.Version) { *w = *l; w.Stamp = entity.Stamp{Clock: l.Stamp.Clock + 1, Relay: 1} },
		"the higher relay": func(w, l *entity.Version) { *w = *l; w.Stamp.Relay++ },
	} {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			winner, loser := versions.Draw(t, "winner"), versions.Draw(t, "loser")
			arrange(&winner, &loser)
			if !winner.Supersedes(loser) || loser.Supersedes(winner) {
				t.Fatalf("%+v should beat %+v", winner, loser)
			}
		}))
	}
}
