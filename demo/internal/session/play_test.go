package session_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

func (g *table) told(pane int, text string) func() bool {
	return func() bool {
		return slices.ContainsFunc(g.Report().Panes[pane].News, func(line string) bool { return strings.Contains(line, text) })
	}
}

func (g *table) at() world.Vec { return g.Report().Panes[g.Home].Avatars[g.You].At }

// visitor is a client on relay 1 that the test plays by hand.
func (g *table) visitor() *clientsdk.Room {
	room, err := clientsdk.Join(g.t.Context(), g.cluster.Seat().QUIC[0], clientsdk.WithNetwork(g.network.Host("visitor")))
	g.must(err)
	return room
}

func (g *table) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func TestEveryPaneLearnsNamesEmotesAndWhoCameAndWent(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.press("nAna\ne")
		g.until("the far pane has the name and the emote", time.Second, func() bool { return g.Report().Panes[2].People["Ana"] == "Hello!" })
		ben := g.join("ben")
		g.until("a join is news", time.Second, g.told(2, "Player 2 joined"))
		g.must(ben.Close())
		g.until("a leave is news", time.Second, g.told(2, "Player 2 left"))
		if far := g.Report().Panes[2]; far.Host != "Bolt" || len(far.People) != 6 {
			t.Errorf("the host is %q, among %v", far.Host, far.People)
		}
	})
}

func TestOthersGlideUnlessRawUpdatesAreShown(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		placesShown := func(way float32) int {
			places := map[world.Vec]bool{}
			for range 30 {
				g.frame(scene.Input{Arrows: world.Vec{X: way}})
				i := slices.IndexFunc(g.Panes[2].Avatars, func(f scene.Figure) bool { return f.ID == g.You })
				places[g.Panes[2].Avatars[i].Shown] = true
			}
			return len(places)
		}
		smooth := placesShown(1)
		g.press("r")
		if raw := placesShown(-1); smooth < 22 || raw > 14 {
			t.Errorf("in 30 frames the far pane drew %d places smoothed and %d raw", smooth, raw)
		}
	})
}

func TestABombIsWonLostOrUndecided(t *testing.T) {
	play(t, func(_ *testing.T, g *table) {
		rival := g.visitor()
		defer func() { _ = rival.Close() }()
		bombs := clientsdk.Open(rival, world.Bombs)
		g.until("the host puts a bomb out", 4*time.Second, func() bool {
			return len(g.Panes[2].Bombs) > 0
		})
		// The bomb is dropped in a pause, and the person is the first to play on, so no bot gets it.
		race := func(meanwhile func(entity.ID)) {
			g.press("p")
			id, err := bombs.SpawnUnowned(world.Bomb{At: g.at()})
			g.must(err)
			g.hold(time.Second, scene.Input{})
			meanwhile(id)
			direct{g}.Send(control.Command{Op: control.Resume})
			g.session.Advance(time.Now(), scene.Input{})
		}

		race(func(entity.ID) {})
		g.until("the person wins", time.Second, g.told(0, "The bomb is yours"))
		g.until("the splash reaches the far pane", time.Second, func() bool {
			return g.Panes[2].Tiles[g.at().Cell()+2*world.Columns].Team == world.Coral
		})

		g.press("kkk")
		race(func(id entity.ID) {
			bombs.Take(id)
			time.Sleep(frameTime)
		})
		g.until("the person is too late", 2*time.Second, g.told(0, "You lost the race"))

		g.press("h")
		race(func(entity.ID) { g.press("1") })
		g.until("a lone relay decides nothing", 15*time.Second, g.told(0, "cannot agree"))
	})
}

func TestWhitePaintIsRefusedAndRolledBack(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.press("kkkx")
		if floor := g.Report().Panes[0].Floor; !strings.Contains(floor, "4") {
			t.Fatalf("the cheat's own pane shows no white: %s", floor)
		}
		g.until("the relay says why not", 2*time.Second, func() bool {
			if floor := g.Report().Panes[1].Floor; strings.Contains(floor, "4") {
				t.Fatalf("white paint reached another pane: %s", floor)
			}
			return g.told(0, "no team paints in white")()
		})
		g.press("p")
		g.until("all agree", 5*time.Second, g.identical)
	})
}

func TestThePersonMovesFromRelayToRelay(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		you := g.You
		for _, home := range []int{1, 2, 0} {
			g.press("m")
			g.hold(500*time.Millisecond, scene.Input{Arrows: world.Vec{X: 1}})
			g.until("each relay has its pane again", 3*time.Second, g.complete)
			if g.Home != home || g.You != you {
				t.Fatalf("the person is %v in pane %d, want %v in %d", g.You, g.Home, you, home)
			}
		}
		g.press("p")
		g.until("all agree", 5*time.Second, g.identical)
	})
}
