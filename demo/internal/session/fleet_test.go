package session_test

import (
	"log/slog"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/cluster"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared/netsim"
)

// fleetTimeout is far more than anything takes in real time.
const fleetTimeout = time.Minute

// playFleet starts the demo as its launcher does: in real time, on real sockets, with NATS.
func playFleet(t *testing.T) *table {
	g := &table{t: t, network: netsim.Loopback(1)}
	t.Cleanup(g.network.Close)
	var err error
	g.cluster, err = cluster.Start(t.Context(), g.network, slog.New(slog.DiscardHandler))
	g.must(err)
	t.Cleanup(g.cluster.Close)
	g.session = g.join("ana")
	t.Cleanup(func() { _ = g.session.Close() })
	g.Frame = g.session.Frame()
	g.await("everyone is in every pane", g.complete)
	return g
}

func (g *table) await(what string, done func() bool) {
	g.t.Helper()
	start := time.Now()
	g.until(what, fleetTimeout, func() bool {
		if g.Trouble != "" {
			g.t.Fatalf("the game is in trouble: %s", g.Trouble)
		}
		return done()
	})
	g.t.Logf("%4.1f s  %s", time.Since(start).Seconds(), what)
}

func (g *table) groupIs(ids ...entity.RelayID) func() bool {
	return func() bool { return slices.Equal(g.State.Group.Ring(1), ids) }
}

// winBombAndOpenChest does both as a visitor, while the bots are paused and so take neither.
func (g *table) winBombAndOpenChest() {
	g.t.Helper()
	seat := g.cluster.Seat()
	room, err := clientsdk.Join(g.t.Context(), seat.State.Route(seat.QUIC, 0)[0], clientsdk.WithNetwork(g.network.Host("visitor")))
	g.must(err)
	defer func() { _ = room.Close() }()
	player, err := world.Enter(room, world.Avatar{Team: world.Coral, At: world.ChestCells[0].Centre()})
	g.must(err)

	bombs := clientsdk.Open(room, world.Bombs)
	_, err = bombs.SpawnUnowned(world.Bomb{At: player.At()})
	g.must(err)
	g.await("a bomb is won", func() bool {
		race, err := player.Grab()
		g.must(err)
		return race == world.Won
	})
	g.await("a chest is opened", func() bool {
		_, found, err := player.Loot()
		g.must(err)
		return found
	})
	g.await("the opening has been round the ring, and shows in every pane", func() bool {
		j := g.State.Journeys[0]
		return j.Writer == room.Player() && j.Stage == control.Visible && j.Group == g.State.Group &&
			!slices.ContainsFunc(g.Panes[:], func(p scene.Pane) bool { return p.Full[0] })
	})
}

func TestInAFleetAKillStopsNothing(t *testing.T) {
	t.Parallel()
	g := playFleet(t)
	g.press("p4")
	g.await("relay 1 leaves the group", g.groupIs(2, 3))
	g.winBombAndOpenChest()

	// Both of these ask for a relay that is not in the group.
	ben := g.join("ben")
	defer func() { _ = ben.Close() }()
	g.press("m4")
	g.await("relay 1 rejoins, and has its panes again", func() bool {
		ben.Advance(time.Now(), scene.Input{})
		return g.groupIs(1, 2, 3)() && g.Panes[0].Relay == 1 && ben.Frame().Panes[0].Relay == 1
	})
	g.must(ben.Close())
	g.await("all agree", g.identical)
}

func TestInAFleetTheLastRelayPlaysOnAlone(t *testing.T) {
	t.Parallel()
	g := playFleet(t)
	g.press("p45")
	g.await("relay 3 is the group", g.groupIs(3))
	g.winBombAndOpenChest()
	g.press("h")
	g.await("the panes return, and all agree", g.identical)
}

func TestInAFleetACutStillDriftsAndMerges(t *testing.T) {
	t.Parallel()
	g := playFleet(t)
	g.press("3")
	cut := time.Now()
	g.await("the panes drift for longer than a dead relay keeps its place", func() bool {
		if !g.groupIs(1, 2, 3)() || g.Panes[2].Relay != 3 {
			t.Fatalf("the cut moved the room: %+v", g.Report())
		}
		return g.Count.Differs > 20 && time.Since(cut) > 5*time.Second
	})
	g.press("ph")
	g.await("the panes converge", g.identical)
}

func TestAFleetLeavesNoFolderBehind(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	g := playFleet(t)
	g.must(g.session.Close())
	g.cluster.Close()
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
