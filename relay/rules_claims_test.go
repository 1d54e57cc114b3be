package relay_test

import (
	"errors"
	"fmt"
	"maps"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

// withinReach lets a player have a pickup if one of its avatars has the same number.
var withinReach = relay.CheckClaims(Pickups, func(c relay.Claim[Thing]) error {
	for _, avatar := range relay.Owned(c.State, Avatars, c.Player) {
		if avatar.N == c.Value.N {
			return nil
		}
	}
	return errors.New("out of reach")
})

func TestARuleSeesWhereAClaimantIs(t *testing.T) {
	Run(t, withChecks(3, withinReach), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		coin, cart := ben.Pickups().MustSpawnUnowned(7), ben.Pickups().MustSpawnUnowned(8)
		ben.Avatars.MustSpawn(7)
		me := ana.Avatars.MustSpawn(1e6)
		w.CatchUp()
		MustRefuse(t, ana.Pickups().Take(coin).Wait(t.Context()), "out of reach")
		MustRefuse(t, ana.Pickups().Claim(cart).Wait(t.Context()), "out of reach")
		ana.Avatars.MustWrite(me, 7) // lazy
		Must(t, ana.Pickups().Take(coin).Wait(t.Context()))
		ana.Avatars.MustWrite(me, 8)
		Must(t, ana.Pickups().Claim(cart).Wait(t.Context()))

		ana.Avatars.MustWrite(me, 9)
		Must(t, ana.Pickups().Claim(cart).Wait(t.Context())) // it is hers already
		MustRefuse(t, ana.Pickups().HandOver(cart, ben.ID()).Wait(t.Context()), "out of reach")
		Must(t, ana.Pickups().MustWriteTimed(cart, 1, time.Second).Wait(t.Context()))
		Must(t, ana.Pickups().Release(cart).Wait(t.Context()))
	})
}

func TestAWinIsReportedThoughTheNextRelayWouldRefuseIt(t *testing.T) {
	gametest.Run(t, withChecks(3, withinReach), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		Pin(w, ben)
		me, coin := ana.Avatars.MustSpawn(7), ben.Pickups().MustSpawnUnowned(7)
		w.CatchUp()
		w.Net.SetLink(cluster.HostName(1), cluster.HostName(3), netsim.Conditions{Delay: 300 * ms})
		w.Net.SetLink(cluster.HostName(2), cluster.HostName(3), netsim.Conditions{Delay: 300 * ms})
		take := ana.Pickups().Take(coin)
		w.Sleep(3 * ms)
		Must(t, ana.SwitchRelay(3)) // which has yet to hear of the take
		ana.Avatars.MustWrite(me, 100)
		Must(t, take.Wait(t.Context()))
		if got := ana.Status().Relay; got != 3 {
			t.Fatalf("the answer came from relay %d", got)
		}
	})
}

func TestATakeThatWasRefusedDoesNotWinLaterThroughTheLastRelay(t *testing.T) {
	gametest.Run(t, withChecks(3, withinReach), func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		me, coin := ana.Avatars.MustSpawn(7), ben.Pickups().MustSpawnUnowned(7)
		w.CatchUp()
		w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 300 * ms})
		take := ana.Pickups().Take(coin)
		w.Sleep(3 * ms)
		Must(t, ana.SwitchRelay(3))
		ana.Avatars.MustWrite(me, 100)
		MustRefuse(t, take.Wait(t.Context()), "out of reach")
		w.CatchUp()
		ben.Pickups().MustSee(coin, 7)
	})
}

func TestEveryCheckKnowsTheHostAndTheRoom(t *testing.T) {
	sign := entity.Named("sign")
	tell := func(room string, host entity.PlayerID, state relay.State) error {
		tile, _ := relay.Get(state, Tiles, sign)
		_, missing := relay.Get(state, Avatars, sign)
		return fmt.Errorf("%s %v %d %v %d", room, host, tile.N, missing, len(maps.Collect(relay.Owned(state, Pickups, 0))))
	}
	checks := []relay.Check{
		relay.CheckWrites(Pickups, func(w relay.Write[Thing]) error {
			if w.Player == w.Host {
				return nil
			}
			return tell(w.Room, w.Host, w.State)
		}),
		relay.CheckClaims(Pickups, func(c relay.Claim[Thing]) error {
			return fmt.Errorf("%w, by %v for %v, take %v", tell(c.Room, c.Host, c.State), c.Player, c.ID, c.Take)
		}),
		relay.CheckEvents(Shouts, func(e relay.Event[Thing]) error { return tell(e.Room, e.Host, e.State) }),
	}
	gametest.Run(t, withChecks(2, checks...), func(t *testing.T, w *World) {
		Join(t, w, 1, clientsdk.AsSpectator())
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		coin := ana.Pickups().MustSpawnUnowned(1)
		ana.Pickups().MustSpawn(2)
		ana.Tiles.MustWrite(sign, 5)
		expect := func(host Player, unowned int) {
			t.Helper()
			w.CatchUp()
			want := fmt.Sprintf("test %v 5 false %d", host.ID(), unowned)
			MustRefuse(t, cleo.Pickups().MustWriteTimed(sign, 1, 0).Wait(t.Context()), want)
			MustRefuse(t, cleo.Pickups().Take(coin).Wait(t.Context()), fmt.Sprintf("%s, by %v for %v, take true", want, cleo.ID(), coin))
			events := cleo.Shouts()
			Must(t, events.Send(Thing{}))
			w.CatchUp()
			var refusal error
			for _, err := range events.Received() {
				refusal = err
			}
			MustRefuse(t, refusal, want)
		}
		expect(ana, 1)
		Must(t, ana.Close())
		expect(ben, 2)
	})
}

func TestAStrictRelayRefusesClaimsToAKindThatItDoesNotName(t *testing.T) {
	cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) {
		cfg.Rules = relay.Rules{Strict: cfg.ID == 2, Checks: []relay.Check{relay.FixKind(Avatars)}}
	}}
	gametest.Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		coin, ball := ana.Pickups().MustSpawnUnowned(1), ana.Avatars.MustSpawn(1)
		Must(t, ana.Avatars.Release(ball).Wait(t.Context()))
		w.CatchUp()
		MustRefuse(t, ben.Pickups().Take(coin).Wait(t.Context()), `no kind "pickup"`)
		Must(t, ben.Avatars.Claim(ball).Wait(t.Context()))
	})
}

func TestChecksOfOneKindMustAgree(t *testing.T) {
	for _, checks := range [][]relay.Check{
		{withinReach, withinReach},
		{withinReach, relay.FixKind(entity.NewKind[Thing](Pickups.Name()))},
	} {
		_, err := relay.Listen(relay.Config{Listen: "127.0.0.1:0", Rules: relay.Rules{Checks: checks}})
		MustFail(t, err, clientsdk.ErrInvalid)
	}
}

// This one runs in real time: virtual time stands still while a goroutine waits for a room's lock.
func TestAStateFindsNothingOnceItsCheckIsOver(t *testing.T) {
	sign, abandoned := entity.Named("sign"), make(chan relay.State, 1)
	var last atomic.Pointer[relay.State]
	finds := func(state relay.State) bool {
		_, ok := relay.Get(state, Tiles, sign)
		return ok || len(maps.Collect(relay.Owned(state, Tiles, 0))) > 0
	}
	checks := []relay.Check{
		relay.CheckClaims(Pickups, func(c relay.Claim[Thing]) error {
			for finds(c.State) {
				time.Sleep(ms)
			}
			abandoned <- c.State
			return nil
		}),
		relay.CheckWrites(Tiles, func(w relay.Write[Thing]) error {
			if earlier := last.Swap(&w.State); earlier != nil && (finds(*earlier) || !finds(w.State)) {
				return errors.New("the wrong State works")
			}
			return nil
		}),
	}
	c, err := cluster.Start(cluster.Config{Relays: 1, Relay: func(cfg *relay.Config) { cfg.Rules.Checks = checks }})
	Must(t, err)
	defer func() { Must(t, c.Close()) }()
	room, err := clientsdk.Join(t.Context(), c.Relay(1).URL("test"))
	Must(t, err)
	defer func() { Must(t, room.Close()) }()

	signs, coins := Open(t, room, Tiles), Open(t, room, Pickups)
	signs.MustWrite(sign, 1)
	MustRefuse(t, coins.Take(coins.MustSpawnUnowned(1)).Wait(t.Context()), "in time")
	Must(t, signs.MustWriteTimed(sign, 2, time.Second).Wait(t.Context()))
	if finds(<-abandoned) || finds(*last.Load()) || finds(relay.State{}) {
		t.Fatal("a State outlived its check")
	}
}
