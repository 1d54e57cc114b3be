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
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestAnUnownedSpawnNeverHasAnOwnerAndNeedsNoArbiter(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		w.Crash(1)
		coin := ana.Pickups().MustSpawnUnowned(1)
		MustFail(t, ana.Pickups().Write(coin, Thing{}), clientsdk.ErrNotOwner)
		for _, p := range []Player{ana, ben, ana} {
			w.Await(time.Second, "the coin shows", func() bool { return p.Pickups().Has(coin, 1) })
			p.Pickups().MustBeOwnedBy(coin, 0)
		}
		Must(t, ana.Close())
		w.Restart(1)
		Must(t, ben.Pickups().Claim(coin).Wait(t.Context()))
		ben.Pickups().MustWrite(coin, 2)
	})
}

func TestAnUnownedSpawnOutlivesTheOnlyRelayThatHadIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		w.CutOff(2)
		coin := ana.Pickups().MustSpawnUnowned(1)
		Must(t, ana.Flush(t.Context()))
		w.Crash(2)
		w.Sleep(8 * time.Second)
		ana.Pickups().MustBeOwnedBy(coin, 0)
		Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
	})
}

func TestOneTakeWinsHoweverOftenItIsCalled(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		coins := ana.Pickups()
		coin := coins.MustSpawnUnowned(1)
		first, second := coins.Take(coin), coins.Take(coin)
		select {
		case <-first.Done():
			t.Fatal("a take was decided in no time")
		default:
		}
		<-first.Done()
		if done, err := first.Result(); !done || err != nil {
			t.Fatalf("the result is %v, %v", done, err)
		}
		coins.MustNotSee(coin)
		MustFail(t, second.Wait(t.Context()), clientsdk.ErrNotFound)
		MustFail(t, coins.Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		MustFail(t, coins.Claim(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		Must(t, ana.Close())
		MustFail(t, ben.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestBadTakesAndUnownedSpawnsSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		owned := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		for _, c := range []struct {
			request clientsdk.Request
			want    error
		}{
			{ana.Pickups().Take(owned), clientsdk.ErrNotOwner},
			{ben.Pickups().Take(owned), clientsdk.ErrNotOwner},
			{ben.Pickups().Take(entity.ID{}), clientsdk.ErrNotFound},
			{ben.Pickups().Take(entity.Named("x")), clientsdk.ErrInvalid},
			{ben.Tiles.Take(owned), clientsdk.ErrInvalid},
			{clientsdk.Request{}, clientsdk.ErrInvalid},
		} {
			<-c.request.Done()
			MustFail(t, c.request.Wait(t.Context()), c.want)
		}
		for _, set := range []Things{ana.Avatars, ana.Tiles} {
			_, err := set.SpawnUnowned(Thing{})
			MustFail(t, err, clientsdk.ErrInvalid)
		}
		w.CatchUp()
		ben.Pickups().MustBeOwnedBy(owned, ana.ID())
		ben.Pickups().MustSee(owned, 1)
	})
}

// Each player takes each coin three times, and one claims it. Relay 1 decides.
func TestEachCoinHasOneWinnerWhicheverRelayDies(t *testing.T) {
	for _, victim := range []entity.RelayID{1, 2} {
		t.Run(fmt.Sprint("relay ", victim), func(t *testing.T) {
			OnBadLinks(t, 3, gametest.Config{Relays: 3}, func(t *testing.T, w *World) { raceForCoins(t, w, victim) })
		})
	}
}

func raceForCoins(t *testing.T, w *World, victim entity.RelayID) {
	var players []Things
	for i := range 4 {
		players = append(players, Join(t, w, entity.RelayID(i%3+1)).Pickups())
	}
	var coins []entity.ID
	for range 20 {
		coins = append(coins, players[0].MustSpawnUnowned(1))
	}
	for _, p := range players {
		w.Await(time.Minute, "the coins show", func() bool { return p.Len() == len(coins) })
	}

	type try struct {
		coin entity.ID
		ask  func(entity.ID) clientsdk.Request
		clientsdk.Request
	}
	var tries []try
	for _, coin := range coins { // staggered, so that the crash finds them at every stage
		for i, p := range players {
			for range 3 {
				tries = append(tries, try{coin, p.Take, p.Take(coin)})
			}
			if i == 2 {
				tries = append(tries, try{coin, p.Claim, p.Claim(coin)})
			}
		}
		w.Sleep(time.Duration(w.Rand.IntN(40)) * ms)
	}
	w.Crash(victim)
	w.Sleep(time.Duration(w.Rand.IntN(10_000)) * ms)
	w.Restart(victim)

	wins := map[entity.ID]int{}
	for _, try := range tries {
		err := try.Wait(t.Context())
		for n := 0; undecided(err) && n < 10; n++ {
			err = try.ask(try.coin).Wait(t.Context())
		}
		if err == nil {
			wins[try.coin]++
		} else if !errors.Is(err, clientsdk.ErrNotFound) {
			MustFail(t, err, clientsdk.ErrNotOwner)
		}
	}
	for _, coin := range coins {
		if wins[coin] != 1 {
			t.Errorf("coin %v was won %d times", coin, wins[coin])
		}
	}
}

// unheard has ana take a coin, and cuts her off as soon as ben sees it go.
func unheard(t *testing.T, w *World, ana, ben Player, coin entity.ID) clientsdk.Request {
	t.Helper()
	w.CatchUp()
	take := ana.Pickups().Take(coin)
	w.Await(time.Second, "the coin goes", func() bool { return ben.Pickups().Len() == 0 })
	w.Isolate(ana.Player)
	if done, _ := take.Result(); done {
		t.Fatal("ana has heard")
	}
	return take
}

func TestATakeLearnsThatItWonAfterAFailover(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		coin := ben.Pickups().MustSpawnUnowned(1)
		take := unheard(t, w, ana, ben, coin)
		w.Crash(2)
		w.Heal()
		Must(t, take.Wait(t.Context()))
		MustFail(t, ana.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestATakeThatGaveUpIsAnsweredByTheNext(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		coin := ben.Pickups().MustSpawnUnowned(1)
		MustFail(t, unheard(t, w, ana, ben, coin).Wait(t.Context()), clientsdk.ErrDisconnected)
		w.Sleep(10 * time.Second) // past the grace
		MustFail(t, ben.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		w.Heal()
		w.Await(30*time.Second, "ana is back", ana.Connected)
		Must(t, ana.Pickups().Take(coin).Wait(t.Context()))
		MustFail(t, ana.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestASpawnThatIsSentAgainRevivesNothing(t *testing.T) {
	for name, away := range map[string]time.Duration{"soon": 0, "after the tombstone has gone": 2 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 1)
				w.CatchUp()
				coin := ana.Pickups().MustSpawnUnowned(1)
				w.Sleep(2 * ms)
				w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Loss: 1})
				w.Await(time.Second, "the coin shows", func() bool { return ben.Pickups().Has(coin, 1) })
				Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
				w.Sleep(3*time.Second + away)
				ana.Pickups().MustSee(coin, 1)
				w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Delay: 5 * ms})
				w.Await(time.Minute, "ana is back", ana.Connected)
				w.CatchUp()
				ana.Pickups().MustNotSee(coin)
				ben.Pickups().MustNotSee(coin)
			})
		})
	}
}

func TestASpawnerWhoReturnsToAFreedRoomRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		coin := ana.Pickups().MustSpawnUnowned(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
		Must(t, ben.Close())
		w.Sleep(30 * time.Second)
		w.Heal()
		w.Await(time.Minute, "ana is back", ana.Connected)
		w.Sleep(5 * time.Second)
		ana.Pickups().MustNotSee(coin)
	})
}

func TestALoneRelaysRestartRevivesNothingTaken(t *testing.T) {
	gems, dir := entity.NewKind[Thing]("gem", entity.Durable()), t.TempDir()
	gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.DataDir = dir }}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anaGems, benGems := ana.Open(gems), ben.Open(gems)
		coin, gem, spare := ana.Pickups().MustSpawnUnowned(1), anaGems.MustSpawnUnowned(1), anaGems.MustSpawnUnowned(2)
		w.CatchUp()
		w.Isolate(ana.Player)
		Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
		Must(t, benGems.Take(gem).Wait(t.Context()))
		w.Crash(1)
		w.Restart(1)
		w.Heal()
		w.Sleep(15 * time.Second)
		MustFail(t, ana.Pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		MustFail(t, anaGems.Take(gem).Wait(t.Context()), clientsdk.ErrNotFound)
		Must(t, anaGems.Take(spare).Wait(t.Context()))
	})
}

func TestASpawnerWhoReturnsToARestartedRelayRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 1)
		Pin(w, ana)
		coin := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		w.Net.Cut(ana.NetHost.Name(), cluster.HostName(2))
		w.Sleep(20 * time.Second) // past the grace
		Must(t, ben.Pickups().Take(coin).Wait(t.Context()))
		w.Sleep(2 * time.Minute) // and past the tombstone
		w.Crash(2)
		w.Restart(2)
		w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Loss: 1})
		w.Heal()
		w.Await(time.Minute, "ana is back", ana.Connected)
		w.Sleep(5 * time.Second)
		ben.Pickups().MustNotSee(coin)
		ana.Pickups().MustNotSee(coin)
	})
}
