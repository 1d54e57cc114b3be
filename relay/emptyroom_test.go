package relay_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func mustBeFreed(t *testing.T, w *World, relays ...entity.RelayID) {
	t.Helper()
	for _, id := range relays {
		if w.Cluster.Relay(id).Stats().Rooms != 0 {
			t.Fatalf("relay %d still has the room", id)
		}
	}
}

func TestTheLastPlayersCausalWriteIsSaved(t *testing.T) {
	for _, relays := range []int{1, 3, 5} {
		t.Run(fmt.Sprint(relays, " relays"), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *World) {
				ana, id := Join(t, w, 1), entity.Named("ana")
				ana.Open(coins).MustWrite(id, 9)
				Must(t, ana.Close())
				w.CatchUp()
				mustBeFreed(t, w, w.Cluster.IDs()...)
				Join(t, w, 1).Open(coins).MustSee(id, 9)
			})
		})
	}
}

func TestACausalWriteBehindABrokenRingFailsCloseAndIsStillSaved(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, id := Join(t, w, 1), entity.Named("ana")
		w.Crash(2)
		ana.Open(coins).MustWrite(id, 9)
		MustFail(t, ana.Close(), clientsdk.ErrUnavailable)
		w.Sleep(time.Minute)
		mustBeFreed(t, w, 1, 3)
		w.Restart(2)
		w.Sleep(20 * time.Second)
		mustBeFreed(t, w, 1, 2, 3)
		Join(t, w, 3).Open(coins).MustSee(id, 9)
	})
}

func TestASideThatEmptiesForgetsNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 3)
		coin, sign, lamp := ana.Pickups().MustSpawnUnowned(1), ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		w.CutOff(3)
		Must(t, ana.Pickups().Take(coin).Wait(t.Context()))
		Must(t, ana.Tiles.Delete(sign))
		ana.Tiles.MustWrite(lamp, 2)
		Must(t, ana.Shouts().Send(Thing{N: 7}))
		Must(t, ana.Close())
		w.Sleep(30 * time.Second)
		mustBeFreed(t, w, 1, 2)
		w.Heal()
		w.Sleep(5 * time.Second)
		MustFail(t, ben.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		ben.Tiles.MustNotSee(sign)
		ben.Tiles.MustSee(lamp, 2)
		ben.MustHear("[7]")
	})
}

func TestANewGameStartsEmptyWhileARelayOrAPlayerIsAway(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		sign, cart := ana.Tiles.MustSpawn(1), ben.Pickups().MustSpawn(1)
		w.CatchUp()
		w.Crash(3)
		w.Isolate(ben.Player)
		ana.Items().MustWrite(entity.Named("key"), 1) // which the broken ring cannot show
		Must(t, ana.Flush(t.Context()))
		MustFail(t, ana.Close(), clientsdk.ErrUnavailable)
		w.Sleep(20 * time.Second)
		mustBeFreed(t, w, 1, 2)
		cleo := Join(t, w, 1)
		w.Restart(3)
		w.Sleep(5 * time.Second)
		cleo.Tiles.MustNotSee(sign)
		cleo.Pickups().MustNotSee(cart)

		w.Heal()
		w.Sleep(10 * time.Second)
		cleo.Pickups().MustBeOwnedBy(cart, ben.ID())
		cleo.Tiles.MustNotSee(sign)
		cleo.Items().MustNotSee(entity.Named("key"))
	})
}

func TestAReturningPlayerHasWhatItWasHandedAndNotWhatWasTaken(t *testing.T) {
	for _, then := range []string{"the game goes on", "the room is freed", "a new game starts"} {
		t.Run(then, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				sword, cart, coin := ben.Avatars.MustSpawn(1), ben.Pickups().MustSpawnUnowned(2), ana.Pickups().MustSpawn(3)
				sign := ben.Tiles.MustSpawn(4)
				Must(t, ben.Avatars.HandOver(sword, ana.ID()).Wait(t.Context()))
				w.CatchUp()
				Must(t, ana.Pickups().Claim(cart).Wait(t.Context()))
				w.Isolate(ana.Player)
				w.Sleep(20 * time.Second)
				Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
				w.Sleep(2 * time.Minute)
				if then != "the game goes on" {
					Must(t, ben.Close())
					w.Sleep(time.Minute)
					mustBeFreed(t, w, 1, 2)
				}
				if then == "a new game starts" {
					ben = Join(t, w, 2)
					w.Sleep(2 * time.Minute)
				}
				w.Heal()
				w.Sleep(10 * time.Second)
				for _, p := range []Player{ana, Join(t, w, 2)} {
					p.Avatars.MustSee(sword, 1)
					p.Pickups().MustBeOwnedBy(cart, ana.ID())
					p.Pickups().MustNotSee(coin)
				}
				if then == "a new game starts" {
					ben.Tiles.MustNotSee(sign)
				}
			})
		})
	}
}

func TestAPartitionOfHoursRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		gate := entity.Named("gate")
		sign := ana.Tiles.MustSpawn(1)
		ana.Tiles.MustWrite(gate, 1)
		w.CatchUp()
		w.Cut(1, 2)
		Must(t, ana.Tiles.Delete(sign))
		Must(t, ana.Tiles.Delete(gate))
		w.Sleep(65 * time.Minute)
		ben.Tiles.MustWrite(sign, 2)
		w.CatchUp()
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, p := range []Player{ana, ben} {
			p.Tiles.MustNotSee(sign)
			p.Tiles.MustNotSee(gate)
		}
	})
}

// vanish ends a player as a killed process does.
func vanish(w *World, p Player) {
	w.Isolate(p.Player)
	_ = p.Close() // nobody hears it
}

func TestWhatWaitsForPlayersWhoNeverReturnLeavesRoomForTheGame(t *testing.T) {
	small := func(cfg *relay.Config) { cfg.Limits.EntitiesPerRoom = 20 }
	gametest.Run(t, gametest.Config{Relay: small}, func(t *testing.T, w *World) {
		dealer := Join(t, w, 1)
		for range 4 {
			p := Join(t, w, 1)
			for range 10 {
				Must(t, dealer.Avatars.HandOver(dealer.Avatars.MustSpawn(1), p.ID()).Wait(t.Context()))
			}
			vanish(w, p)
			w.Sleep(2 * time.Minute)
		}
		if w.Cluster.Relay(1).Stats().MemoryDropped == 0 {
			t.Error("what could not be kept was not counted")
		}
	})
}

func TestWhatWaitsForAPlayerOutlastsRestartsInTurn(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		sword := ben.Avatars.MustSpawn(1)
		Must(t, ben.Avatars.HandOver(sword, ana.ID()).Wait(t.Context()))
		w.Isolate(ana.Player)
		for _, id := range w.Cluster.IDs() {
			w.Sleep(2 * time.Minute)
			w.Crash(id)
			w.Restart(id)
		}
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.Avatars.MustBeOwnedBy(sword, ana.ID())
	})
}

func TestAnEarlierGamesTakesFixNoTraits(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		Must(t, ana.Pickups().Take(ana.Pickups().MustSpawnUnowned(1)).Wait(t.Context()))
		vanish(w, ana)
		w.Sleep(time.Minute)
		redeclared := Join(t, w, 1).Open(entity.NewKind[Thing](Pickups.Name(), entity.Shared()))
		id := redeclared.MustSpawn(2)
		w.CatchUp()
		redeclared.MustSee(id, 2)
	})
}

func TestTheSecondToReturnDoesNotUndoTheFirstsDeletion(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, gate := Join(t, w, 1), Join(t, w, 1), entity.Named("gate")
		ana.Tiles.MustWrite(gate, 1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Isolate(ben.Player)
		w.Sleep(30 * time.Second)
		cleo := Join(t, w, 1)
		w.Net.Rejoin(ana.NetHost.Name())
		w.Sleep(10 * time.Second)
		ana.Tiles.MustWrite(gate, 2)
		w.CatchUp()
		Must(t, errors.Join(ana.Tiles.Delete(gate), ana.Close(), cleo.Close()))
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.Tiles.MustNotSee(gate)
	})
}

func TestRoomsAreSeparateAndFreedWhenEmpty(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		door := entity.Named("door")
		ana := Join(t, w, 1)
		other, err := w.JoinURL(w.URL(2, "зал 2/ü 100%"))
		Must(t, err)
		ana.Tiles.MustWrite(door, 1)
		w.CatchUp()
		Wrap(t, other).Tiles.MustNotSee(door)

		Must(t, ana.Close())
		Must(t, other.Close())
		w.Sleep(3 * time.Second)
		for _, id := range w.Cluster.IDs() {
			if stats := w.Cluster.Relay(id).Stats(); stats.Rooms != 0 {
				t.Fatalf("relay %d still has %d rooms", id, stats.Rooms)
			}
		}
		Join(t, w, 3).Tiles.MustNotSee(door)
	})
}

func TestJoinHasTheDurableCausalEntitiesOfARoomThatIsJustBeingFreed(t *testing.T) {
	for pause := time.Duration(0); pause <= 400*ms; pause += 50 * ms {
		gametest.Run(t, gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 60 * ms}}, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			ana.Open(coins).MustWrite(X, 100)
			Must(t, ana.Close())
			w.Sleep(pause)
			Join(t, w, 2).Open(coins).MustSee(X, 100)
		})
	}
}
