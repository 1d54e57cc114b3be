package session_test

import (
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// openChest walks the person to the chest by the left wall, and away again once it has the item.
func (g *table) openChest() {
	for start := time.Now(); g.Panes[g.Home].Bag == (world.Bag{}); g.frame(scene.Input{Arrows: world.Vec{X: -1}}) {
		if time.Since(start) > 10*time.Second {
			g.t.Fatal("the chest gave nothing")
		}
	}
	g.hold(400*time.Millisecond, scene.Input{Arrows: world.Vec{X: 1}})
}

func (g *table) yourTrip() scene.Trip {
	if i := slices.IndexFunc(g.Trips, func(t scene.Trip) bool { return t.Name == g.Name }); i >= 0 {
		return g.Trips[i]
	}
	return scene.Trip{}
}

func TestAnOpeningGoesRoundTheRingAndShowsWhole(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.press("K")
		g.openChest()
		stages := map[int]bool{}
		g.until("the picture has it visible", 5*time.Second, func() bool {
			if far := &g.Panes[2]; far.Full[0] != (far.Bag == world.Bag{}) {
				t.Fatalf("the far pane has half an opening: the chest is full: %v, and the bag has %v", far.Full[0], far.Bag)
			}
			stages[g.yourTrip().Stage] = true
			return g.yourTrip().Shown == control.Visible && g.Panes[2].Bag == g.Panes[0].Bag
		})
		if !stages[1] || !stages[2] || !stages[3] || !stages[4] {
			t.Errorf("the write was seen at the stages %v", stages)
		}
	})
}

func TestAHiddenOpeningFollowsItsPlayerAndShowsAfterTheHeal(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.press("3")
		g.openChest()
		bag := g.Panes[0].Bag
		g.press("pm")
		g.hold(3*time.Second, scene.Input{})
		if g.Panes[1].Relay != 2 || g.Panes[1].Bag != bag || g.Panes[0].Bag == bag || g.yourTrip().Stage == control.Visible {
			t.Fatalf("with the ring broken: %+v", g.Report())
		}
		g.press("h")
		g.until("every pane has the item", 15*time.Second, func() bool {
			return g.Panes[0].Bag == bag && g.Panes[2].Bag == bag && g.yourTrip().Stage == control.Visible
		})
	})
}
