package scenarios

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func mustBeFreed(t *testing.T, w *world, relays ...entity.RelayID) {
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
			gametest.Run(t, gametest.Config{Relays: relays}, func(t *testing.T, w *world) {
				ana, id := join(t, w, 1), entity.Named("ana")
				ana.open(coins).write(id, 9)
				must(t, ana.Close())
				w.CatchUp()
				mustBeFreed(t, w, w.Cluster.IDs()...)
				join(t, w, 1).open(coins).mustSee(id, 9)
			})
		})
	}
}

func TestACausalWriteBehindABrokenRingFailsCloseAndIsStillSaved(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, id := join(t, w, 1), entity.Named("ana")
		w.Crash(2)
		ana.open(coins).write(id, 9)
		mustFail(t, ana.Close(), clientsdk.ErrUnavailable)
		w.Sleep(time.Minute)
		mustBeFreed(t, w, 1, 3)
		w.Restart(2)
		w.Sleep(20 * time.Second)
		mustBeFreed(t, w, 1, 2, 3)
		join(t, w, 3).open(coins).mustSee(id, 9)
	})
}

func TestASideThatEmptiesForgetsNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 3)
		coin, sign, lamp := ana.pickups().drop(1), ana.tiles.spawn(1), ana.tiles.spawn(1)
		w.CatchUp()
		w.CutOff(3)
		must(t, ana.pickups().Take(coin).Wait(t.Context()))
		must(t, ana.tiles.Delete(sign))
		ana.tiles.write(lamp, 2)
		must(t, ana.shouts().Send(thing{N: 7}))
		must(t, ana.Close())
		w.Sleep(30 * time.Second)
		mustBeFreed(t, w, 1, 2)
		w.Heal()
		w.Sleep(5 * time.Second)
		mustFail(t, ben.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		ben.tiles.mustNotSee(sign)
		ben.tiles.mustSee(lamp, 2)
		ben.mustHear("[7]")
	})
}

func TestANewGameStartsEmptyWhileARelayOrAPlayerIsAway(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		sign, cart := ana.tiles.spawn(1), ben.pickups().spawn(1)
		w.CatchUp()
		w.Crash(3)
		w.Isolate(ben.Player)
		ana.items().write(entity.Named("key"), 1) // which the broken ring cannot show
		must(t, ana.Flush(t.Context()))
		mustFail(t, ana.Close(), clientsdk.ErrUnavailable)
		w.Sleep(20 * time.Second)
		mustBeFreed(t, w, 1, 2)
		cleo := join(t, w, 1)
		w.Restart(3)
		w.Sleep(5 * time.Second)
		cleo.tiles.mustNotSee(sign)
		cleo.pickups().mustNotSee(cart)

		w.Heal()
		w.Sleep(10 * time.Second)
		cleo.pickups().mustBeOwnedBy(cart, ben.id())
		cleo.tiles.mustNotSee(sign)
		cleo.items().mustNotSee(entity.Named("key"))
	})
}

func TestAReturningPlayerHasWhatItWasHandedAndNotWhatWasTaken(t *testing.T) {
	for _, then := range []string{"the game goes on", "the room is freed", "a new game starts"} {
		t.Run(then, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, 1), join(t, w, 2)
				sword, cart, coin := ben.avatars.spawn(1), ben.pickups().drop(2), ana.pickups().spawn(3)
				sign := ben.tiles.spawn(4)
				must(t, ben.avatars.HandOver(sword, ana.id()).Wait(t.Context()))
				w.CatchUp()
				must(t, ana.pickups().Claim(cart).Wait(t.Context()))
				w.Isolate(ana.Player)
				w.Sleep(20 * time.Second)
				must(t, ben.pickups().Take(coin).Wait(t.Context()))
				w.Sleep(2 * time.Minute)
				if then != "the game goes on" {
					must(t, ben.Close())
					w.Sleep(time.Minute)
					mustBeFreed(t, w, 1, 2)
				}
				if then == "a new game starts" {
					ben = join(t, w, 2)
					w.Sleep(2 * time.Minute)
				}
				w.Heal()
				w.Sleep(10 * time.Second)
				for _, p := range []player{ana, join(t, w, 2)} {
					p.avatars.mustSee(sword, 1)
					p.pickups().mustBeOwnedBy(cart, ana.id())
					p.pickups().mustNotSee(coin)
				}
				if then == "a new game starts" {
					ben.tiles.mustNotSee(sign)
				}
			})
		})
	}
}

func TestAPartitionOfHoursRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		gate := entity.Named("gate")
		sign := ana.tiles.spawn(1)
		ana.tiles.write(gate, 1)
		w.CatchUp()
		w.Cut(1, 2)
		must(t, ana.tiles.Delete(sign))
		must(t, ana.tiles.Delete(gate))
		w.Sleep(65 * time.Minute)
		ben.tiles.write(sign, 2)
		w.CatchUp()
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, p := range []player{ana, ben} {
			p.tiles.mustNotSee(sign)
			p.tiles.mustNotSee(gate)
		}
	})
}

// vanish ends a player as a killed process does.
func vanish(w *world, p player) {
	w.Isolate(p.Player)
	_ = p.Close() // nobody hears it
}

func TestWhatWaitsForPlayersWhoNeverReturnLeavesRoomForTheGame(t *testing.T) {
	small := func(cfg *relay.Config) { cfg.Limits.EntitiesPerRoom = 20 }
	gametest.Run(t, gametest.Config{Relay: small}, func(t *testing.T, w *world) {
		dealer := join(t, w, 1)
		for range 4 {
			p := join(t, w, 1)
			for range 10 {
				must(t, dealer.avatars.HandOver(dealer.avatars.spawn(1), p.id()).Wait(t.Context()))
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
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		sword := ben.avatars.spawn(1)
		must(t, ben.avatars.HandOver(sword, ana.id()).Wait(t.Context()))
		w.Isolate(ana.Player)
		for _, id := range w.Cluster.IDs() {
			w.Sleep(2 * time.Minute)
			w.Crash(id)
			w.Restart(id)
		}
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.avatars.mustBeOwnedBy(sword, ana.id())
	})
}

func TestAnEarlierGamesTakesFixNoTraits(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		must(t, ana.pickups().Take(ana.pickups().drop(1)).Wait(t.Context()))
		vanish(w, ana)
		w.Sleep(time.Minute)
		redeclared := join(t, w, 1).open(entity.NewKind[thing](pickups.Name(), entity.Shared()))
		id := redeclared.spawn(2)
		w.CatchUp()
		redeclared.mustSee(id, 2)
	})
}

func TestTheSecondToReturnDoesNotUndoTheFirstsDeletion(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben, gate := join(t, w, 1), join(t, w, 1), entity.Named("gate")
		ana.tiles.write(gate, 1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Isolate(ben.Player)
		w.Sleep(30 * time.Second)
		cleo := join(t, w, 1)
		w.Net.Rejoin(ana.NetHost.Name())
		w.Sleep(10 * time.Second)
		must(t, errors.Join(ana.tiles.Delete(gate), ana.Close(), cleo.Close()))
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.tiles.mustNotSee(gate)
	})
}
