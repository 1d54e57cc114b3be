//go:build !js

package clientsdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAWriteBeforeAReleaseSurvivesItsRelay(t *testing.T) {
	for _, home := range []entity.RelayID{1, 3} { // relay 1 decides
		t.Run(fmt.Sprint("relay ", home), func(t *testing.T) {
			Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, home), Join(t, w, 2)
				cart := ana.Pickups().MustSpawn(1)
				w.CatchUp()
				w.CutOff(home)
				ana.Pickups().MustWrite(cart, 2)
				release := ana.Pickups().Release(cart)
				w.Sleep(100 * ms)
				w.Crash(home)
				w.Heal()
				w.Restart(home)
				Must(t, release.Wait(t.Context()))
				w.Sleep(5 * time.Second)
				for _, p := range []Player{ana, ben} {
					p.Pickups().MustSee(cart, 2)
					p.Pickups().MustBeOwnedBy(cart, 0)
				}
			})
		})
	}
}

func TestAWriteAfterAReleaseIsRefusedEvenBetweenRelays(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		carts := ana.Pickups()
		cart := carts.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(3 * time.Second)
		carts.MustWrite(cart, 2)
		release := carts.Release(cart)
		MustFail(t, carts.MustWriteTimed(cart, 3, time.Second).Wait(t.Context()), clientsdk.ErrNotOwner)
		w.Heal()
		Must(t, release.Wait(t.Context()))
		if carts.MustSee(cart, 2); !carts.RolledBack(cart) {
			t.Error("the refusal was not marked")
		}
	})
}

func TestAnOwnersWriteUnderAnOldTermIsKeptThoughItHasLeft(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
		cart := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		w.CutOff(3)
		Must(t, ana.Pickups().Release(cart).Wait(t.Context()))
		Must(t, ana.Pickups().Claim(cart).Wait(t.Context()))
		Must(t, ana.SwitchRelay(3))
		w.Sleep(time.Second)
		ana.Pickups().MustWrite(cart, 2)
		Must(t, ana.Close())
		w.Heal()
		w.Sleep(5 * time.Second)
		ben.Pickups().MustSee(cart, 2)
		cleo.Pickups().MustSee(cart, 2)
	})
}

func TestAClaimThatDropsWritesIsARollbackForAllWhoSawThem(t *testing.T) {
	for name, rewritten := range map[string]bool{"as it was": false, "and written by the winner": true} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
				ana, ben, cleo := Join(t, w, 3), Join(t, w, 2), Join(t, w, 3)
				views := []Things{ana.Pickups(), cleo.Pickups()}
				cart := views[0].MustSpawn(1)
				w.CatchUp()
				w.CutOff(3)
				w.Sleep(16 * time.Second)
				Must(t, ben.Pickups().Claim(cart).Wait(t.Context()))
				w.CatchUp()
				views[0].MustWrite(cart, 7)
				w.CatchUp()
				if rewritten {
					ben.Pickups().MustWrite(cart, 2)
					w.CatchUp()
				}
				for _, view := range views {
					view.DrainChanges()
				}
				w.Heal()
				w.Sleep(5 * time.Second)
				for i, view := range views {
					if view.Has(cart, 7) || !view.RolledBack(cart) {
						t.Errorf("replica %d kept the old owner's write, or lost it unmarked", i)
					}
				}
			})
		})
	}
}

func TestHandOversWithNoFaultMarkNoRollback(t *testing.T) {
	OnBadLinks(t, 3, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		players := []Player{Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)}
		cart := players[0].Pickups().MustSpawn(0)
		for turn := range 30 {
			from, to := players[turn%3], players[(turn+1)%3]
			for n := range 3 {
				from.Pickups().MustWriteTimed(cart, int32(10*turn+n+1), 0)
				w.Sleep(time.Duration(w.Rand.IntN(10)) * ms)
			}
			handOver := from.Pickups().HandOver(cart, to.ID())
			w.Await(time.Minute, "the next player has it", func() bool {
				info, _ := to.Pickups().Info(cart)
				return info.Owner == to.ID()
			})
			to.Pickups().MustWriteTimed(cart, int32(10*turn+9), 0) // which may reach the giver before its acknowledgement does
			Must(t, handOver.Wait(t.Context()))
		}
		for i, p := range players {
			if n := p.Stats().Rollbacks; n > 0 {
				t.Errorf("player %d had %d rollbacks", i, n)
			}
		}
	})
}

func TestWhatWasGivenAwayUnheardIsNotBroughtBack(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		ball := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Net.CutOneWay(cluster.HostName(1), ana.NetHost.Name())
		ana.Avatars.MustWrite(ball, 2)
		ana.Avatars.Release(ball)
		w.Sleep(time.Second)
		w.Isolate(ana.Player)
		Must(t, ben.Avatars.Take(ball).Wait(t.Context()))
		w.Sleep(5 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ana.Avatars.MustNotSee(ball)
		ben.Avatars.MustNotSee(ball)
	})
}

func TestAReturningCreatorDoesNotReviveWhatWasClaimedAndDeleted(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Open(Pickups), ben.Open(Pickups)
		id := anas.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(20 * time.Second)
		Must(t, bens.Claim(id).Wait(t.Context()))
		Must(t, bens.Delete(id))
		w.Sleep(70 * time.Second)

		w.Heal()
		w.Await(10*time.Second, "ana is back", ana.Connected)
		w.Sleep(5 * time.Second)
		bens.MustNotSee(id)
		anas.MustNotSee(id)
	})
}

// handBack has a player return an entity as soon as it has it.
func handBack(t *testing.T, w *World, id entity.ID, by, to Player) {
	t.Helper()
	w.Await(5*time.Second, "the hand-over", func() bool {
		info, _ := by.Pickups().Info(id)
		return info.Owner == by.ID()
	})
	Must(t, by.Pickups().HandOver(id, to.ID()).Wait(t.Context()))
}

func TestAHandOverThatItsRelayRepeatsActsOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		w.Net.SetLink("r1", "r2", netsim.Conditions{Delay: 300 * ms})
		w.Net.SetLink("r3", "r2", netsim.Conditions{Delay: 300 * ms})
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		id := ana.Pickups().MustSpawn(1)
		w.Sleep(5 * time.Second)
		hers := ana.Pickups().HandOver(id, ben.ID())
		handBack(t, w, id, ben, ana)
		Must(t, hers.Wait(t.Context()))
		w.Sleep(10 * time.Second)
		ana.Pickups().MustBeOwnedBy(id, ana.ID())
	})
}

func TestAHandOverWhoseAnswerIsLostActsOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		w.Net.CutOneWay("r1", ana.NetHost.Name())
		hers := ana.Pickups().HandOver(id, ben.ID())
		handBack(t, w, id, ben, ana)
		w.Sleep(3 * time.Second)
		w.Heal()
		MustFail(t, hers.Wait(t.Context()), clientsdk.ErrUnavailable)
		w.CatchUp()
		ben.Pickups().MustBeOwnedBy(id, ana.ID())
	})
}

func TestAHandOverThatComesBackWhileItsRepeatIsOnItsWayActsOnce(t *testing.T) {
	for delay := 200 * ms; delay < 900*ms; delay += 100 * ms {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			ana, ben := Join(t, w, 2), Join(t, w, 1)
			id := ana.Pickups().MustSpawn(1)
			w.CatchUp()
			w.Net.SetLink(ana.NetHost.Name(), "r1", netsim.Conditions{Delay: 100 * ms})
			w.Sleep(5 * time.Second)
			w.Net.SetLink("r1", "r2", netsim.Conditions{Delay: delay})
			hers := ana.Pickups().HandOver(id, ben.ID())
			w.Sleep(20 * ms)
			Must(t, ana.SwitchRelay(1))
			handBack(t, w, id, ben, ana)
			_ = hers.Wait(t.Context()) // it may or may not be told that it won
			w.Sleep(10 * time.Second)
			ana.Pickups().MustBeOwnedBy(id, ana.ID())
		})
	}
}

func TestAReleaseThatLeftBeforeItsWriteWasRefusedFails(t *testing.T) {
	Run(t, WithRules(1, noNegativePickups), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		cars := ana.Pickups()
		car := cars.MustSpawn(1)
		w.CatchUp()
		w.Net.CutOneWay(cluster.HostName(1), ana.NetHost.Name())
		cars.MustWrite(car, -1)
		release := cars.Release(car)
		w.Sleep(time.Second)
		w.Heal()
		MustFail(t, release.Wait(t.Context()), clientsdk.ErrDisconnected)
		cars.MustSee(car, 1)
	})
}

func TestAWriteMadeWhileAwayDoesNotUndoWhatThePlayerIsHandedLater(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		hers := ana.Pickups()
		w.Isolate(ana.Player)
		hers.MustWrite(X, 1)
		w.Sleep(3 * time.Second)
		ben.Pickups().MustWrite(X, 2)
		Must(t, ben.Pickups().HandOver(X, ana.ID()).Wait(t.Context()))
		w.Heal()
		w.Sleep(5 * time.Second)
		ben.Pickups().MustSee(X, 2)
		hers.MustSee(X, 2)
		hers.MustBeOwnedBy(X, ana.ID())
	})
}

func TestAReadFailsWhileTwoSidesOfAPartitionDisagree(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 3), Join(t, w, 1)
		id := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		Pin(w, ana)
		w.CutOff(3)
		w.Sleep(25 * time.Second)
		Must(t, ben.Pickups().Claim(id).Wait(t.Context()))
		ben.MoveTo(w, 3)
		ana.Pickups().MustWriteTimed(id, 2, 0)
		w.Sleep(300 * ms)
		_, err := ben.Pickups().Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrUnavailable)
	})
}
