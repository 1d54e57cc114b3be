package membership_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	start = timebase.Instant(3600e6)
	noon  = timebase.RoomTime(1_800_000_000e6)
)

var (
	whole = []wire.Member{{ID: 1, Up: true}, {ID: 2, Up: true}}
	split = []wire.Member{{ID: 1, Up: true}, {ID: 2}}
)

func TestASplitCountsFromBeforeItWasNoticedUntilTheSidesHaveMerged(t *testing.T) {
	g := membership.New()
	g.Update(noon, split)
	g.Update(noon.Add(time.Second), split)
	g.Sweep(start, true)
	g.Update(noon.Add(2*time.Second), whole)
	g.Sweep(start.Add(membership.MergeTime), true)
	if lead := noon.Sub(g.SplitSince()); lead != 3*time.Second {
		t.Errorf("the split counts from %v before it was reported, want 3s", lead)
	}
	g.Sweep(start.Add(membership.MergeTime+time.Second), true)
	if g.SplitSince() != timebase.NoDeadline || g.DegradedAt() != start {
		t.Errorf("a merged group is split since %d, and was degraded at %d", g.SplitSince(), g.DegradedAt())
	}
}

func TestARedirectNamesTheMembersButProvesNoSplit(t *testing.T) {
	g := membership.New()
	g.Redirect(split)
	_, hasSecond := g.Member(2)
	_, hasThird := g.Member(3)
	if !hasSecond || hasThird || g.SplitSince() != timebase.NoDeadline {
		t.Errorf("the members are %v, split since %d", g.Members(), g.SplitSince())
	}
}

func TestAClientWithNoRelayIsDegraded(t *testing.T) {
	g := membership.New()
	g.Update(noon, whole)
	g.Sweep(start, false)
	if g.DegradedAt() != start {
		t.Errorf("it was degraded at %d, want %d", g.DegradedAt(), start)
	}
}
