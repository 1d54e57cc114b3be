//go:build !js

package clientsdk_test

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

// Relay 1 decides claims. Whichever relay dies, and whenever, no two players are told that they won.
func TestOneOfManyClaimsWins(t *testing.T) {
	for _, victim := range []entity.RelayID{0, 1, 2} {
		for _, after := range []time.Duration{0, 12 * ms, 22 * ms, 35 * ms} {
			t.Run(fmt.Sprintf("relay %d dies after %v", victim, after), func(t *testing.T) {
				cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 8 * ms, Jitter: 4 * ms}}
				gametest.Run(t, cfg, func(t *testing.T, w *World) { raceForAPickup(t, w, victim, after) })
			})
		}
	}
}

func raceForAPickup(t *testing.T, w *World, victim entity.RelayID, after time.Duration) {
	var players []Player
	for i := range 6 {
		players = append(players, Join(t, w, entity.RelayID(i%3+1)))
	}
	coin := players[0].Pickups().MustSpawn(1)
	Must(t, players[0].Pickups().Release(coin).Wait(t.Context()))
	w.CatchUp()
	var claims []clientsdk.Request
	for _, p := range players {
		claims = append(claims, p.Pickups().Claim(coin))
	}
	if w.Sleep(after); victim != 0 {
		w.Crash(victim)
	}
	if victim == 1 {
		w.Restart(1)
	}
	var winners []entity.PlayerID
	for i, claim := range claims {
		if err := claim.Wait(t.Context()); err == nil {
			winners = append(winners, players[i].ID())
		} else {
			MustFail(t, err, clientsdk.ErrNotOwner)
		}
	}
	if len(winners) != 1 {
		t.Fatalf("the winners are %v", winners)
	}
	w.Sleep(8 * time.Second)
	for _, p := range players {
		p.Pickups().MustBeOwnedBy(coin, winners[0])
	}
}

func TestAHandOverKeepsTheLastWriteAndRefusesALateOne(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		ball := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		ana.Avatars.MustWrite(ball, 2)
		handOver := ana.Avatars.HandOver(ball, ben.ID())
		w.Sleep(2 * ms)
		ana.Avatars.DrainChanges()
		late := ana.Avatars.MustWriteTimed(ball, 3, 0)
		Must(t, handOver.Wait(t.Context()))
		MustFail(t, late.Wait(t.Context()), clientsdk.ErrNotOwner)
		w.CatchUp()
		got := ana.Avatars.DrainChanges()
		if len(got) != 1 || got[0].Value.N != 2 || got[0].Owner != ben.ID() || !got[0].Rollback || !errors.Is(got[0].Reason, clientsdk.ErrNotOwner) {
			t.Fatalf("the former owner got %+v", got)
		}
		ben.Avatars.MustSee(ball, 2)
		ben.Avatars.MustWrite(ball, 4)
		Must(t, ana.Close())
		w.CatchUp()
		Join(t, w, 1).Avatars.MustSee(ball, 4)
	})
}

func TestWhatStaysCanBeClaimedByTheNextHost(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 3), Join(t, w, 2), Join(t, w, 1)
		enemy := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		MustFail(t, ben.Pickups().Claim(enemy).Wait(t.Context()), clientsdk.ErrNotOwner)
		if ben.Host() != ana.ID() || cleo.Host() != ana.ID() {
			t.Fatal("the first to join is not the host")
		}

		Pin(w, ana)
		w.CutOff(3)
		w.Sleep(16 * time.Second)
		if ben.Host() != ben.ID() || cleo.Host() != ben.ID() {
			t.Fatal("the host was not replaced")
		}
		cleo.Pickups().MustBeOwnedBy(enemy, 0)
		MustFail(t, ben.Pickups().Write(enemy, Thing{}), clientsdk.ErrNotOwner)
		Must(t, ben.Pickups().Claim(enemy).Wait(t.Context()))
		ben.Pickups().MustWrite(enemy, 2)
		w.CatchUp()
		ana.Pickups().MustWrite(enemy, 3) // later, but by the older owner
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, p := range []Player{ana, ben, cleo} {
			p.Pickups().MustSee(enemy, 2)
			p.Pickups().MustBeOwnedBy(enemy, ben.ID())
			if p.Host() != ben.Host() {
				t.Fatal("the replicas disagree on the host")
			}
		}
	})
}

func TestBadTransfersSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		for want, request := range map[error]clientsdk.Request{
			clientsdk.ErrNotFound: ana.Avatars.Claim(entity.Named("nothing")),
			clientsdk.ErrInvalid:  ana.Tiles.Claim(id),
			clientsdk.ErrNotOwner: ben.Avatars.Release(id),
		} {
			MustFail(t, request.Wait(t.Context()), want)
		}
		MustFail(t, ana.Avatars.HandOver(id, 12345).Wait(t.Context()), clientsdk.ErrNotFound)
		ben.Avatars.MustBeOwnedBy(id, ana.ID())
	})
}

var noNegativePickups = relay.Rules{Checks: []relay.Check{relay.CheckWrites(Pickups, func(w relay.Write[Thing]) error {
	if w.New != nil && w.New.N < 0 {
		return errors.New("negative")
	}
	return nil
})}}

func TestAReleaseAfterARefusedWriteFails(t *testing.T) {
	for _, how := range []string{"release", "hand-over", "between relays"} {
		t.Run(how, func(t *testing.T) {
			OnBadLinks(t, 2, WithRules(3, noNegativePickups), func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 2), Join(t, w, 3)
				cars := ana.Pickups()
				car := cars.MustSpawn(1)
				w.CatchUp()
				giveUp := func() error { return cars.Release(car).Wait(t.Context()) }
				switch how {
				case "hand-over":
					giveUp = func() error { return cars.HandOver(car, ben.ID()).Wait(t.Context()) }
				case "between relays":
					Must(t, ana.SwitchRelay(1))
				}
				cars.MustWrite(car, -1)
				MustGiveReason(t, giveUp(), "negative")
				w.CatchUp()
				cars.MustSee(car, 1)
				ben.Pickups().MustBeOwnedBy(car, ana.ID())

				cars.MustWriteTimed(car, -2, 0) // the next write replaces it, refused or not
				cars.MustWrite(car, 2)
				Must(t, giveUp())
				w.Await(10*time.Second, "ben has the last write", func() bool { return ben.Pickups().Has(car, 2) })
			})
		})
	}
}

func TestARequestThatWaitsForAWriteKeepsItsTurn(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		cars := ana.Pickups()
		car := cars.MustSpawn(1)
		release, claim := cars.Release(car), cars.Claim(car)
		Must(t, release.Wait(t.Context()))
		Must(t, claim.Wait(t.Context()))
		w.CatchUp()
		ben.Pickups().MustBeOwnedBy(car, ana.ID())

		cars.MustWrite(car, 2)
		cars.HandOver(car, ben.ID())
		Must(t, ana.Close())
		w.CatchUp()
		ben.Pickups().MustBeOwnedBy(car, ben.ID())
		ben.Pickups().MustSee(car, 2)
	})
}
