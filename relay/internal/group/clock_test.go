package group_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
)

func mustLeadBy(t *testing.T, g *members, want time.Duration) {
	t.Helper()
	for id := range g.byID {
		if got := g.lead(id); (got - want).Abs() > 2*delay {
			t.Fatalf("relay %d is ahead by %v, want %v", id, got, want)
		}
	}
}

func TestClocksThatHaveBeenUsedMeetAtTheFurthestAhead(t *testing.T) {
	g := newMembers(-10*time.Second, 0, 10*time.Second)
	g.beat(10)
	g.connect(1, 2)
	g.connect(2, 3)
	last := map[entity.RelayID]time.Duration{1: g.lead(1), 2: g.lead(2), 3: g.lead(3)}
	for range 1000 { // long enough to show relays that push each other on
		g.beat(1)
		for id, before := range last {
			if last[id] = g.lead(id); last[id] < before {
				t.Fatalf("the time of relay %d went back by %v", id, before-last[id])
			}
		}
	}
	mustLeadBy(t, g, 10*time.Second)
}

func TestANewcomerTakesTheGroupsTime(t *testing.T) {
	for _, wrongBy := range []time.Duration{time.Hour, -time.Hour} {
		g := newMembers(0, 0)
		g.beat(10)
		g.start(2, wrongBy)
		g.connect(2, 1)
		g.beat(10)
		mustLeadBy(t, g, 0)
	}
}
