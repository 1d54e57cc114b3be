package session_test

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/session"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/shared/netsim"
)

const frameTime = 50 * time.Millisecond

// table is the whole demo, with one person playing.
type table struct {
	*scene.Frame
	t       *testing.T
	network *netsim.Net
	cluster *cluster.Cluster
	session *session.Session
}

// direct reaches the cluster without a web server.
type direct struct{ *table }

func (d direct) State() (control.State, error) { return d.cluster.Observe(), nil }

func (d direct) Send(c control.Command) {
	if err := d.cluster.Do(c); err != nil {
		d.t.Error(err)
	}
}

// play runs a story in memory and in virtual time, on a fixed group.
func play(t *testing.T, story func(*testing.T, *table)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		g := &table{t: t, network: netsim.New(1)}
		defer g.network.Close()
		var err error
		if g.cluster, err = cluster.StartFixed(t.Context(), g.network, slog.New(slog.DiscardHandler)); err != nil {
			t.Fatal(err)
		}
		defer g.cluster.Close()
		g.session = g.join("ana")
		defer func() { _ = g.session.Close() }()
		g.Frame = g.session.Frame()
		g.until("everyone is in every pane", time.Second, g.complete)
		story(t, g)
	})
}

func (g *table) join(host string) *session.Session {
	g.t.Helper()
	return g.resume(host, session.Saved{})
}

func (g *table) resume(host string, saved session.Saved) *session.Session {
	g.t.Helper()
	seat := g.cluster.Seat()
	s, err := session.Join(g.t.Context(), direct{g}, seat, saved, seat.QUIC, clientsdk.WithNetwork(g.network.Host(host)))
	if err != nil {
		g.t.Fatal(err)
	}
	return s
}

func (g *table) frame(in scene.Input) {
	time.Sleep(frameTime)
	g.session.Advance(time.Now(), in)
}

func (g *table) hold(d time.Duration, in scene.Input) {
	for range d / frameTime {
		g.frame(in)
	}
}

func (g *table) press(keys string) {
	g.frame(scene.Input{Typed: []rune(keys)})
	g.frame(scene.Input{})
}

func (g *table) click(pane int, at world.Vec) {
	g.frame(scene.Input{Mouse: scene.Locate(pane, at), Down: true})
	g.frame(scene.Input{})
	g.until("the read ends", 6*time.Second, func() bool { return g.Read.Done })
}

func (g *table) until(what string, limit time.Duration, done func() bool) {
	g.t.Helper()
	for start := time.Now(); !done(); g.frame(scene.Input{}) {
		if time.Since(start) > limit {
			g.t.Fatalf("not within %v: %s\n%+v", limit, what, g.Report())
		}
	}
}

func (g *table) complete() bool {
	for i := range g.Panes {
		if pane := &g.Panes[i]; !pane.Connected || int(pane.Relay) != i+1 || len(pane.Avatars) != cluster.Bots+1 {
			return false
		}
	}
	return true
}

func (g *table) identical() bool { return g.complete() && g.Count.Differs+g.Count.InFlight == 0 }

func TestOrdinaryPlayShowsBothKindsOfWriteAndNoDifferences(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.hold(time.Second, scene.Input{Arrows: world.Vec{X: 1}})
		g.hold(500*time.Millisecond, scene.Input{})
		marks := map[bool]int{}
		for _, m := range g.Panes[2].Marks {
			if m.At.Y == 6.5 {
				marks[m.Timed]++
			}
		}
		if marks[true] == 0 || marks[false] == 0 || marks[true]+marks[false] > 12 {
			t.Errorf("a run over one border reached the far pane as %d timed and %d lazy writes", marks[true], marks[false])
		}

		g.hold(5*time.Second, scene.Input{})
		for _, s := range g.History.Samples {
			if s.Differs > 0 {
				t.Fatalf("a healthy network showed %d differences", s.Differs)
			}
		}
		if floor := g.Report().Panes[0].Floor; strings.Count(floor, "2") < 5 || strings.Count(floor, "3") < 5 {
			t.Errorf("the bots painted only %s", floor)
		}
	})
}

func TestPanesDriftAcrossACutAndConvergeOnALossyNetwork(t *testing.T) {
	play(t, func(_ *testing.T, g *table) {
		g.press("kll3")
		g.until("the panes drift", 10*time.Second, func() bool { return g.Count.Differs > 30 })
		g.until("the far side's players are hidden", 20*time.Second, func() bool { return len(g.Panes[2].Avatars) == 2 })
		g.press("p3")
		g.until("the panes converge", 15*time.Second, g.identical)
	})
}

func TestAPaneLeavesAKilledRelayAndReturns(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		you := g.You
		g.press("4")
		g.until("the pane moves", 4*time.Second, func() bool { return g.Panes[0].Connected && g.Panes[0].Relay != 1 })
		if err := g.join("ben").Close(); err != nil {
			t.Errorf("a second player came and went with a relay down: %v", err)
		}
		g.hold(time.Second, scene.Input{Arrows: world.Vec{Y: 1}})
		g.press("4p")
		g.until("the pane returns, and all agree", 15*time.Second, g.identical)
		if g.You != you {
			t.Errorf("the avatar changed from %v to %v", you, g.You)
		}
	})
}

func TestAClickFetchesALazyWriteAndFailsAcrossACut(t *testing.T) {
	play(t, func(t *testing.T, g *table) {
		g.press("TT")
		g.hold(200*time.Millisecond, scene.Input{Arrows: world.Vec{X: -1}})
		you := g.Report().Panes[2].Avatars[g.You]
		g.click(2, you.At)
		if r := g.Read; r.Target.Avatar != g.You || r.Err != nil || !r.Fetched || r.Got.At.X >= you.At.X {
			t.Errorf("with the avatar last seen at %v, the read gave %+v", you.At, r)
		}

		g.press("3")
		g.hold(time.Second, scene.Input{})
		if g.click(2, you.At); g.Read.Err == nil {
			t.Errorf("across a cut the read said: %s", g.Read.Outcome())
		}
	})
}
