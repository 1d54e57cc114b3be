package scenarios

import (
	"errors"
	"fmt"
	"maps"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

// withinReach lets a player have a pickup if one of its avatars has the same number.
var withinReach = relay.CheckClaims(pickups, func(c relay.Claim[thing]) error {
	for _, avatar := range relay.Owned(c.State, avatars, c.Player) {
		if avatar.N == c.Value.N {
			return nil
		}
	}
	return errors.New("out of reach")
})

func TestARuleSeesWhereAClaimantIs(t *testing.T) {
	run(t, withChecks(3, withinReach), func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		coin, cart := ben.pickups().drop(7), ben.pickups().drop(8)
		ben.avatars.spawn(7)
		me := ana.avatars.spawn(1e6)
		w.CatchUp()
		mustRefuse(t, ana.pickups().Take(coin).Wait(t.Context()), "out of reach")
		mustRefuse(t, ana.pickups().Claim(cart).Wait(t.Context()), "out of reach")
		ana.avatars.write(me, 7) // lazy
		must(t, ana.pickups().Take(coin).Wait(t.Context()))
		ana.avatars.write(me, 8)
		must(t, ana.pickups().Claim(cart).Wait(t.Context()))

		ana.avatars.write(me, 9)
		must(t, ana.pickups().Claim(cart).Wait(t.Context())) // it is hers already
		mustRefuse(t, ana.pickups().HandOver(cart, ben.id()).Wait(t.Context()), "out of reach")
		must(t, ana.pickups().writeTimed(cart, 1, time.Second).Wait(t.Context()))
		must(t, ana.pickups().Release(cart).Wait(t.Context()))
	})
}

func TestAWinIsReportedThoughTheNextRelayWouldRefuseIt(t *testing.T) {
	gametest.Run(t, withChecks(3, withinReach), func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 1)
		pin(w, ben)
		me, coin := ana.avatars.spawn(7), ben.pickups().drop(7)
		w.CatchUp()
		w.Net.SetLink(cluster.HostName(1), cluster.HostName(3), netsim.Conditions{Delay: 300 * ms})
		w.Net.SetLink(cluster.HostName(2), cluster.HostName(3), netsim.Conditions{Delay: 300 * ms})
		take := ana.pickups().Take(coin)
		w.Sleep(3 * ms)
		must(t, ana.SwitchRelay(3)) // which has yet to hear of the take
		ana.avatars.write(me, 100)
		must(t, take.Wait(t.Context()))
		if got := ana.Status().Relay; got != 3 {
			t.Fatalf("the answer came from relay %d", got)
		}
	})
}

func TestATakeThatWasRefusedDoesNotWinLaterThroughTheLastRelay(t *testing.T) {
	gametest.Run(t, withChecks(3, withinReach), func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 1)
		me, coin := ana.avatars.spawn(7), ben.pickups().drop(7)
		w.CatchUp()
		w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 300 * ms})
		take := ana.pickups().Take(coin)
		w.Sleep(3 * ms)
		must(t, ana.SwitchRelay(3))
		ana.avatars.write(me, 100)
		mustRefuse(t, take.Wait(t.Context()), "out of reach")
		w.CatchUp()
		ben.pickups().mustSee(coin, 7)
	})
}

func TestEveryCheckKnowsTheHostAndTheRoom(t *testing.T) {
	sign := entity.Named("sign")
	tell := func(room string, host entity.PlayerID, state relay.State) error {
		tile, _ := relay.Get(state, tiles, sign)
		_, missing := relay.Get(state, avatars, sign)
		return fmt.Errorf("%s %v %d %v %d", room, host, tile.N, missing, len(maps.Collect(relay.Owned(state, pickups, 0))))
	}
	checks := []relay.Check{
		relay.CheckWrites(pickups, func(w relay.Write[thing]) error {
			if w.Player == w.Host {
				return nil
			}
			return tell(w.Room, w.Host, w.State)
		}),
		relay.CheckClaims(pickups, func(c relay.Claim[thing]) error {
			return fmt.Errorf("%w, by %v for %v, take %v", tell(c.Room, c.Host, c.State), c.Player, c.ID, c.Take)
		}),
		relay.CheckEvents(shouts, func(e relay.Event[thing]) error { return tell(e.Room, e.Host, e.State) }),
	}
	gametest.Run(t, withChecks(2, checks...), func(t *testing.T, w *world) {
		join(t, w, 1, clientsdk.AsSpectator())
		ana, ben, cleo := join(t, w, 1), join(t, w, 1), join(t, w, 2)
		coin := ana.pickups().drop(1)
		ana.pickups().spawn(2)
		ana.tiles.write(sign, 5)
		expect := func(host player, unowned int) {
			t.Helper()
			w.CatchUp()
			want := fmt.Sprintf("test %v 5 false %d", host.id(), unowned)
			mustRefuse(t, cleo.pickups().writeTimed(sign, 1, 0).Wait(t.Context()), want)
			mustRefuse(t, cleo.pickups().Take(coin).Wait(t.Context()), fmt.Sprintf("%s, by %v for %v, take true", want, cleo.id(), coin))
			events := cleo.shouts()
			must(t, events.Send(thing{}))
			w.CatchUp()
			var refusal error
			for _, err := range events.Received() {
				refusal = err
			}
			mustRefuse(t, refusal, want)
		}
		expect(ana, 1)
		must(t, ana.Close())
		expect(ben, 2)
	})
}

func TestAStrictRelayRefusesClaimsToAKindThatItDoesNotName(t *testing.T) {
	cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) {
		cfg.Rules = relay.Rules{Strict: cfg.ID == 2, Checks: []relay.Check{relay.FixKind(avatars)}}
	}}
	gametest.Run(t, cfg, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		coin, ball := ana.pickups().drop(1), ana.avatars.spawn(1)
		must(t, ana.avatars.Release(ball).Wait(t.Context()))
		w.CatchUp()
		mustRefuse(t, ben.pickups().Take(coin).Wait(t.Context()), `no kind "pickup"`)
		must(t, ben.avatars.Claim(ball).Wait(t.Context()))
	})
}

func TestChecksOfOneKindMustAgree(t *testing.T) {
	for _, checks := range [][]relay.Check{
		{withinReach, withinReach},
		{withinReach, relay.FixKind(entity.NewKind[thing](pickups.Name()))},
	} {
		_, err := relay.Listen(relay.Config{Listen: "127.0.0.1:0", Rules: relay.Rules{Checks: checks}})
		mustFail(t, err, clientsdk.ErrInvalid)
	}
}

// This one runs in real time: virtual time stands still while a goroutine waits for a room's lock.
func TestAStateFindsNothingOnceItsCheckIsOver(t *testing.T) {
	sign, abandoned := entity.Named("sign"), make(chan relay.State, 1)
	var last atomic.Pointer[relay.State]
	finds := func(state relay.State) bool {
		_, ok := relay.Get(state, tiles, sign)
		return ok || len(maps.Collect(relay.Owned(state, tiles, 0))) > 0
	}
	checks := []relay.Check{
		relay.CheckClaims(pickups, func(c relay.Claim[thing]) error {
			for finds(c.State) {
				time.Sleep(ms)
			}
			abandoned <- c.State
			return nil
		}),
		relay.CheckWrites(tiles, func(w relay.Write[thing]) error {
			if earlier := last.Swap(&w.State); earlier != nil && (finds(*earlier) || !finds(w.State)) {
				return errors.New("the wrong State works")
			}
			return nil
		}),
	}
	c, err := cluster.Start(cluster.Config{Relays: 1, Relay: func(cfg *relay.Config) { cfg.Rules.Checks = checks }})
	must(t, err)
	defer func() { must(t, c.Close()) }()
	room, err := clientsdk.Join(t.Context(), c.Relay(1).URL("test"))
	must(t, err)
	defer func() { must(t, room.Close()) }()

	signs, coins := things{clientsdk.Open(room, tiles), t}, things{clientsdk.Open(room, pickups), t}
	signs.write(sign, 1)
	mustRefuse(t, coins.Take(coins.drop(1)).Wait(t.Context()), "in time")
	must(t, signs.writeTimed(sign, 2, time.Second).Wait(t.Context()))
	if finds(<-abandoned) || finds(*last.Load()) || finds(relay.State{}) {
		t.Fatal("a State outlived its check")
	}
}
