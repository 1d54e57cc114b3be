package group_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

func TestRoutesFollowTheLinksThroughAnyChange(t *testing.T) {
	relay := rapid.Custom(func(t *rapid.T) entity.RelayID {
		return entity.RelayID(rapid.IntRange(1, shared.MaxGroupSize).Draw(t, "id"))
	})
	rapid.Check(t, func(t *rapid.T) {
		g, linked := newMembers(make([]time.Duration, shared.MaxGroupSize)...), map[link]bool{}
		for range 3 {
			for _, ends := range rapid.SliceOfN(rapid.SliceOfNDistinct(relay, 2, 2, rapid.ID), 1, 6).Draw(t, "flips") {
				a, b := ends[0], ends[1]
				if linked[link{a, b}] {
					g.cut(a, b)
				} else {
					g.connect(a, b)
				}
				linked[link{a, b}], linked[link{b, a}] = !linked[link{a, b}], !linked[link{a, b}]
			}
			if g.beat(10) {
				t.Fatal("the views go on changing")
			}
			for to := range g.byID {
				mustRouteTo(t, g, linked, to)
			}
		}
	})
}

func mustRouteTo(t *rapid.T, g *members, linked map[link]bool, to entity.RelayID) {
	hops := map[entity.RelayID]int{to: 1}
	for n := 1; n < shared.MaxGroupSize; n++ {
		for l, up := range linked {
			if up && hops[l.from] == n && hops[l.to] == 0 {
				hops[l.to] = n + 1
			}
		}
	}
	for from, m := range g.byID {
		way := m.view.Member(to)
		if way.Up != (hops[from] > 0) || (way.Link != nil) != linked[link{from, to}] {
			t.Fatalf("relay %d sees %+v, with the links %v", from, way, linked)
		}
		if way.Up && from != to && (!linked[link{from, way.Via}] || hops[way.Via] != hops[from]-1) {
			t.Fatalf("relay %d goes to %d by %d, which is no shortest way in %v", from, to, way.Via, linked)
		}
	}
}

func TestALatePulseIsIgnored(t *testing.T) {
	g := newMembers(0, 0, 0)
	g.connect(1, 2)
	g.connect(2, 3)
	g.beat(3)
	late := g.byID[2].Pulse(g.now, 1)
	g.cut(2, 3)
	g.beat(1)
	g.byID[1].Hear(g.now, 2, g.byID[1].view.Member(2).Link, late)
	if view, _ := g.byID[1].Update(g.now); view.Up(3) {
		t.Fatal("an old pulse brought relay 3 back")
	}
}

func TestASilentNeighbourIsLostSinceItWasLastHeard(t *testing.T) {
	g := newMembers(0, 0)
	g.connect(1, 2)
	g.beat(3)
	table, heard := g.byID[1], g.now
	noticed := heard.Add(group.Silence + group.PulseInterval)
	if table.Silent(heard.Add(group.Silence), 2) || !table.Silent(noticed, 2) {
		t.Fatalf("the silence does not take %v", group.Silence)
	}
	table.Disconnect(2)
	if view, _ := table.Update(noticed); view.Whole() || view.Member(2).Lost != heard {
		t.Fatalf("relay 2 is %+v, want it lost at %d", view.Member(2), heard)
	}
}

func TestStartingEndsWithTheLastLinkOrAfterAWhile(t *testing.T) {
	g := newMembers(0, 0, 0)
	g.connect(1, 2)
	g.connect(1, 3)
	if g.beat(1); g.byID[1].view.Starting || !g.byID[2].view.Starting {
		t.Fatal("only the relay that has all its links should have started")
	}
	if g.beat(10); g.byID[2].view.Starting {
		t.Fatal("a missing link holds relay 2 up for ever")
	}
}
