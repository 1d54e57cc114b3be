package session_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/session"
	"github.com/driftless-go/driftless/demo/internal/world"
)

func TestAResumedGameIsTheSamePlayer(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.hold(2*time.Second, scene.Input{Arrows: world.Vec{X: -1}})
		g.press("nAna\nm")
		g.hold(6*time.Second, scene.Input{}) // the chest that the player stands at refills
		first, before := g.session, g.Report()
		if before.Panes[1].Bag == (world.Bag{}) {
			t.Fatal("the player found nothing in the chest")
		}

		g.session = g.resume("twin", first.Saved())
		g.Frame = g.session.Frame()
		g.hold(time.Second, scene.Input{})
		if !first.Replaced() || g.session.Replaced() {
			t.Errorf("replaced: the first game %v, the second %v", first.Replaced(), g.session.Replaced())
		}
		_ = first.Close()
		g.hold(time.Second, scene.Input{})
		if !g.complete() || g.Player != before.Player || g.You != before.You || g.Home != 1 || g.Name != "Ana" {
			t.Fatalf("before: %+v\nafter: %+v", before, g.Report())
		}
		for i, pane := range g.Report().Panes {
			if was := before.Panes[i]; pane.Bag != was.Bag || pane.Avatars[g.You] != was.Avatars[g.You] {
				t.Errorf("pane %d went from %+v to %+v", i+1, was, pane)
			}
		}

		g.hold(time.Second, scene.Input{Arrows: world.Vec{X: 1}})
		g.until("the far pane sees the avatar move", time.Second, func() bool { return g.Report().Panes[2].Avatars[g.You].At.X > 3 })
	})
}

func TestASpentOrDamagedSaveGivesANewPlayer(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		gone := g.join("ben")
		spent := gone.Saved()
		if err := gone.Close(); err != nil {
			t.Fatal(err)
		}
		for _, saved := range []session.Saved{spent, {Key: "no key", Home: 9}} {
			g.until("the last guest has left", 5*time.Second, g.complete)
			s := g.resume("cleo", saved)
			g.until("a new avatar appears", 5*time.Second, func() bool { return len(g.Panes[0].Avatars) == cluster.Bots+2 })
			if err := s.Close(); err != nil {
				t.Error(err)
			}
		}
	})
}
