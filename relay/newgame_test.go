package relay_test

import (
	"testing"
	"time"

	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func mustBeEmpty(t *testing.T, sets ...Things) {
	t.Helper()
	for _, set := range sets {
		if got := set.Numbers(); len(got) > 0 {
			t.Errorf("the new game has %v", got)
		}
	}
}

func TestAPlayerWhoReturnsToANewGameBringsOnlyWhatItOwns(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		avatar, tile := ana.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		ana.Tiles.MustWrite(X, 1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ben.Tiles.MustWrite(tile, 2)
		Must(t, ben.Tiles.Delete(X))
		Must(t, ben.Close())
		w.Sleep(30 * time.Second)
		cy := Join(t, w, 1)
		ana.Tiles.MustWrite(Y, 1)
		ana.Items().MustWrite(Y, 1)
		ana.Pickups().MustSpawnUnowned(1)
		stop := Every(20*ms, func() { _ = ana.Tiles.Write(tile, Thing{N: 3}) }) // it fails once she has been told
		w.Sleep(time.Second)
		w.Heal()
		w.Sleep(15 * time.Second)
		stop()

		mustBeEmpty(t, cy.Tiles, cy.Items(), cy.Pickups(), ana.Tiles, ana.Items(), ana.Pickups())
		cy.Avatars.MustSee(avatar, 1)
		ana.Tiles.MustWrite(X, 4)
		ana.Items().MustWrite(X, 4)
		w.CatchUp()
		cy.Tiles.MustSee(X, 4)
		cy.Items().MustSee(X, 4)
	})
}

func TestAnEntityOfAnEarlierGameRollsBackThoughItIsWrittenEveryFrame(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 50 * ms})
		tile := ana.Tiles.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(30 * time.Second)
		cy := Join(t, w, 1)
		defer Every(10*ms, func() { _ = ana.Tiles.Write(tile, Thing{N: 2}) })()
		w.Net.Rejoin(ana.NetHost.Name())
		w.Sleep(15 * time.Second)
		mustBeEmpty(t, cy.Tiles, ana.Tiles)
	})
}

func TestAPlayerWhoMissedItsKickBringsOnlyWhatItOwnsToANewGame(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.CatchUp()
		w.Isolate(ana.Player)
		Must(t, w.Cluster.Relay(1).Kick(ana.Name(), ana.ID(), "idle"))
		w.Sleep(30 * time.Second)
		cy := Join(t, w, 2)
		ana.Tiles.MustWrite(X, 1)
		ana.Items().MustWrite(X, 1)
		w.Sleep(time.Second)
		w.Heal()
		w.Sleep(15 * time.Second)
		mustBeEmpty(t, cy.Tiles, cy.Items(), ana.Tiles, ana.Items())
	})
}

func TestAVisitThatOneRelayMissesRestoresNoOldGame(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		ben.Pickups().MustSpawnUnowned(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		Must(t, ben.Close())
		w.Sleep(30 * time.Second)
		cy := Join(t, w, 1)
		w.CatchUp()
		w.CutOff(3)
		w.Net.Rejoin(ana.NetHost.Name())
		w.Await(20*time.Second, "ana's return", ana.Connected)
		Must(t, ana.SwitchRelay(1))
		w.CatchUp()
		Must(t, ana.Close())
		w.Heal()
		w.Sleep(15 * time.Second)
		mustBeEmpty(t, cy.Pickups())
	})
}

func TestPlayersWhoFailOverFromAGameThatWentOnFindIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		ana.Items().MustWrite(X, 1)
		w.CatchUp()
		w.Cut(1, 2)
		Must(t, ana.Close())
		w.Sleep(25 * time.Second)
		mustBeFreed(t, w, 1)
		cy := Join(t, w, 1)
		w.Crash(2)
		w.Await(10*time.Second, "ben's failover", func() bool { return ben.Connected() && ben.Status().Relay == 1 })
		w.Sleep(5 * time.Second)
		ben.Items().MustSee(X, 1)
		cy.Items().MustSee(X, 1)
	})
}

func TestANeighboursLateWordRestoresNoOldGame(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Tiles.MustSpawn(1)
		w.CatchUp()
		w.Net.SetLink("r1", "r3", netsim.Conditions{Delay: 800 * ms})
		Must(t, ana.Close())
		w.Sleep(400 * ms)
		ben := Join(t, w, 3)
		w.Sleep(5 * time.Second)
		mustBeEmpty(t, ben.Tiles)
	})
}
