package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// rolledBack reports whether Changes has a rollback of an entity.
func (s things) rolledBack(id entity.ID) bool {
	for _, c := range s.changes() {
		if c.ID == id && c.Rollback {
			return true
		}
	}
	return false
}

func TestAWriteBeforeAReleaseSurvivesItsRelay(t *testing.T) {
	for _, home := range []entity.RelayID{1, 3} { // relay 1 decides
		t.Run(fmt.Sprint("relay ", home), func(t *testing.T) {
			run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, home), join(t, w, 2)
				cart := ana.pickups().spawn(1)
				w.CatchUp()
				w.CutOff(home)
				ana.pickups().write(cart, 2)
				release := ana.pickups().Release(cart)
				w.Sleep(100 * ms)
				w.Crash(home)
				w.Heal()
				w.Restart(home)
				must(t, release.Wait(t.Context()))
				w.Sleep(5 * time.Second)
				for _, p := range []player{ana, ben} {
					p.pickups().mustSee(cart, 2)
					p.pickups().mustBeOwnedBy(cart, 0)
				}
			})
		})
	}
}

func TestAWriteAfterAReleaseIsRefusedEvenBetweenRelays(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		carts := ana.pickups()
		cart := carts.spawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		w.Sleep(3 * time.Second)
		carts.write(cart, 2)
		release := carts.Release(cart)
		mustFail(t, carts.writeTimed(cart, 3, time.Second).Wait(t.Context()), clientsdk.ErrNotOwner)
		w.Heal()
		must(t, release.Wait(t.Context()))
		if carts.mustSee(cart, 2); !carts.rolledBack(cart) {
			t.Error("the refusal was not marked")
		}
	})
}

func TestAnOwnersWriteUnderAnOldTermIsKeptThoughItHasLeft(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 3)
		cart := ana.pickups().spawn(1)
		w.CatchUp()
		w.CutOff(3)
		must(t, ana.pickups().Release(cart).Wait(t.Context()))
		must(t, ana.pickups().Claim(cart).Wait(t.Context()))
		must(t, ana.SwitchRelay(3))
		w.Sleep(time.Second)
		ana.pickups().write(cart, 2)
		must(t, ana.Close())
		w.Heal()
		w.Sleep(5 * time.Second)
		ben.pickups().mustSee(cart, 2)
		cleo.pickups().mustSee(cart, 2)
	})
}

func TestAClaimThatDropsWritesIsARollbackForAllWhoSawThem(t *testing.T) {
	for name, rewritten := range map[string]bool{"as it was": false, "and written by the winner": true} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
				ana, ben, cleo := join(t, w, 3), join(t, w, 2), join(t, w, 3)
				views := []things{ana.pickups(), cleo.pickups()}
				cart := views[0].spawn(1)
				w.CatchUp()
				w.CutOff(3)
				w.Sleep(16 * time.Second)
				must(t, ben.pickups().Claim(cart).Wait(t.Context()))
				w.CatchUp()
				views[0].write(cart, 7)
				w.CatchUp()
				if rewritten {
					ben.pickups().write(cart, 2)
					w.CatchUp()
				}
				for _, view := range views {
					view.changes()
				}
				w.Heal()
				w.Sleep(5 * time.Second)
				for i, view := range views {
					if view.has(cart, 7) || !view.rolledBack(cart) {
						t.Errorf("replica %d kept the old owner's write, or lost it unmarked", i)
					}
				}
			})
		})
	}
}

func TestHandOversWithNoFaultMarkNoRollback(t *testing.T) {
	onBadLinks(t, 3, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		players := []player{join(t, w, 1), join(t, w, 2), join(t, w, 3)}
		cart := players[0].pickups().spawn(0)
		for turn := range 30 {
			from, to := players[turn%3], players[(turn+1)%3]
			for n := range 3 {
				from.pickups().writeTimed(cart, int32(10*turn+n+1), 0)
				w.Sleep(time.Duration(w.Rand.IntN(10)) * ms)
			}
			handOver := from.pickups().HandOver(cart, to.id())
			w.Await(time.Minute, "the next player has it", func() bool {
				info, _ := to.pickups().Info(cart)
				return info.Owner == to.id()
			})
			to.pickups().writeTimed(cart, int32(10*turn+9), 0) // which may reach the giver before its acknowledgement does
			must(t, handOver.Wait(t.Context()))
		}
		for i, p := range players {
			if n := p.Stats().Rollbacks; n > 0 {
				t.Errorf("player %d had %d rollbacks", i, n)
			}
		}
	})
}

func TestWhatWasGivenAwayUnheardIsNotBroughtBack(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		ball := ana.avatars.spawn(1)
		w.CatchUp()
		w.Net.CutOneWay(cluster.HostName(1), ana.NetHost.Name())
		ana.avatars.write(ball, 2)
		ana.avatars.Release(ball)
		w.Sleep(time.Second)
		w.Isolate(ana.Player)
		must(t, ben.avatars.Take(ball).Wait(t.Context()))
		w.Sleep(5 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ana.avatars.mustNotSee(ball)
		ben.avatars.mustNotSee(ball)
	})
}

func TestASpawnMadeAsTheLinkFailsOutlastsALongAbsence(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		w.Isolate(ana.Player)
		cart, tile := ana.pickups().spawn(1), ana.tiles.spawn(2)
		w.Sleep(5 * time.Second)
		other := ben.tiles.spawn(0)
		w.CatchUp()
		must(t, ben.tiles.Delete(other)) // whose tombstone will have been purged
		w.Sleep(3 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.pickups().mustSee(cart, 1)
		ben.tiles.mustSee(tile, 2)
	})
}

func TestAReadDoesNotPassOffWhatTheRelayNoLongerHas(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		id := ben.avatars.spawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		must(t, ben.avatars.Delete(id))
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Await(10*time.Second, "ana is back", ana.connected)
		_, err := ana.avatars.Read(t.Context(), id)
		mustFail(t, err, clientsdk.ErrUnavailable)
		w.Sleep(4 * time.Second)
		_, err = ana.avatars.Read(t.Context(), id)
		mustFail(t, err, clientsdk.ErrNotFound)
	})
}
