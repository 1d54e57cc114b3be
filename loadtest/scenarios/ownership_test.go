package scenarios

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

var pickups = entity.NewKind[thing]("pickup", entity.Stays())

func (p player) pickups() things { return things{clientsdk.Open(p.Room, pickups), p.tiles.t} }

func (s things) mustBeOwnedBy(id entity.ID, owner entity.PlayerID) {
	s.t.Helper()
	if info, ok := s.Info(id); !ok || info.Owner != owner {
		s.t.Fatalf("entity %v (exists: %v) is owned by %v, want %v", id, ok, info.Owner, owner)
	}
}

// Relay 1 decides claims. Whichever relay dies, and whenever, no two players are told that they won.
func TestOneOfManyClaimsWins(t *testing.T) {
	for _, victim := range []entity.RelayID{0, 1, 2} {
		for _, after := range []time.Duration{0, 12 * ms, 22 * ms, 35 * ms} {
			t.Run(fmt.Sprintf("relay %d dies after %v", victim, after), func(t *testing.T) {
				cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 8 * ms, Jitter: 4 * ms}}
				gametest.Run(t, cfg, func(t *testing.T, w *world) { raceForAPickup(t, w, victim, after) })
			})
		}
	}
}

func raceForAPickup(t *testing.T, w *world, victim entity.RelayID, after time.Duration) {
	var players []player
	for i := range 6 {
		players = append(players, join(t, w, entity.RelayID(i%3+1)))
	}
	coin := players[0].pickups().spawn(1)
	must(t, players[0].pickups().Release(coin).Wait(t.Context()))
	w.CatchUp()
	var claims []clientsdk.Request
	for _, p := range players {
		claims = append(claims, p.pickups().Claim(coin))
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
			winners = append(winners, players[i].id())
		} else {
			mustFail(t, err, clientsdk.ErrNotOwner)
		}
	}
	if len(winners) != 1 {
		t.Fatalf("the winners are %v", winners)
	}
	w.Sleep(8 * time.Second)
	for _, p := range players {
		p.pickups().mustBeOwnedBy(coin, winners[0])
	}
}

func TestClaimsNeedTheArbiterAndAMajority(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		coin := ana.pickups().spawn(1)
		must(t, ana.pickups().Release(coin).Wait(t.Context()))
		w.CutOff(1)
		for range 2 { // before the cut is noticed, and after
			a, b := ana.pickups().Claim(coin), ben.pickups().Claim(coin)
			if done, _ := a.Result(); done {
				t.Fatal("a claim was decided in no time")
			}
			mustFail(t, a.Wait(t.Context()), clientsdk.ErrUnavailable)
			mustFail(t, b.Wait(t.Context()), clientsdk.ErrUnavailable)
		}
	})
}

func TestARestartedArbiterDoesNotGrantTwice(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		coin := ana.pickups().spawn(1)
		must(t, ana.pickups().Release(coin).Wait(t.Context()))
		w.CatchUp()
		w.CutOff(3)
		must(t, ana.pickups().Claim(coin).Wait(t.Context()))
		w.Crash(1)
		w.Cut(1, 2)
		w.Net.Mend(cluster.HostName(1), cluster.HostName(3))
		w.Restart(1) // it finds a majority, but not the relay that knows of the grant
		mustFail(t, ben.pickups().Claim(coin).Wait(t.Context()), clientsdk.ErrUnavailable)
	})
}

func TestAHandOverKeepsTheLastWriteAndRefusesALateOne(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		ball := ana.avatars.spawn(1)
		w.CatchUp()
		ana.avatars.write(ball, 2)
		handOver := ana.avatars.HandOver(ball, ben.id())
		w.Sleep(2 * ms)
		ana.avatars.changes()
		late := ana.avatars.writeTimed(ball, 3, 0)
		must(t, handOver.Wait(t.Context()))
		mustFail(t, late.Wait(t.Context()), clientsdk.ErrNotOwner)
		w.CatchUp()
		got := ana.avatars.changes()
		if len(got) != 1 || got[0].Value.N != 2 || got[0].Owner != ben.id() || !got[0].Rollback || !errors.Is(got[0].Reason, clientsdk.ErrNotOwner) {
			t.Fatalf("the former owner got %+v", got)
		}
		ben.avatars.mustSee(ball, 2)
		ben.avatars.write(ball, 4)
		must(t, ana.Close())
		w.CatchUp()
		join(t, w, 1).avatars.mustSee(ball, 4)
	})
}

func TestWhatStaysCanBeClaimedByTheNextHost(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 3), join(t, w, 2), join(t, w, 1)
		enemy := ana.pickups().spawn(1)
		w.CatchUp()
		mustFail(t, ben.pickups().Claim(enemy).Wait(t.Context()), clientsdk.ErrNotOwner)
		if ben.Host() != ana.id() || cleo.Host() != ana.id() {
			t.Fatal("the first to join is not the host")
		}

		pin(w, ana)
		w.CutOff(3)
		w.Sleep(16 * time.Second)
		if ben.Host() != ben.id() || cleo.Host() != ben.id() {
			t.Fatal("the host was not replaced")
		}
		cleo.pickups().mustBeOwnedBy(enemy, 0)
		mustFail(t, ben.pickups().Write(enemy, thing{}), clientsdk.ErrNotOwner)
		must(t, ben.pickups().Claim(enemy).Wait(t.Context()))
		ben.pickups().write(enemy, 2)
		w.CatchUp()
		ana.pickups().write(enemy, 3) // later, but by the older owner
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, p := range []player{ana, ben, cleo} {
			p.pickups().mustSee(enemy, 2)
			p.pickups().mustBeOwnedBy(enemy, ben.id())
			if p.Host() != ben.Host() {
				t.Fatal("the replicas disagree on the host")
			}
		}
	})
}

func TestBadTransfersSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		id := ana.avatars.spawn(1)
		w.CatchUp()
		for want, request := range map[error]clientsdk.Request{
			clientsdk.ErrNotFound: ana.avatars.Claim(entity.Named("nothing")),
			clientsdk.ErrInvalid:  ana.tiles.Claim(id),
			clientsdk.ErrNotOwner: ben.avatars.Release(id),
		} {
			mustFail(t, request.Wait(t.Context()), want)
		}
		mustFail(t, ana.avatars.HandOver(id, 12345).Wait(t.Context()), clientsdk.ErrNotFound)
		ben.avatars.mustBeOwnedBy(id, ana.id())
	})
}
