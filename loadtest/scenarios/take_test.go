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
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

func (s things) drop(n int32) entity.ID {
	s.t.Helper()
	id, err := s.SpawnUnowned(thing{N: n})
	must(s.t, err)
	return id
}

func undecided(err error) bool {
	return errors.Is(err, clientsdk.ErrUnavailable) || errors.Is(err, clientsdk.ErrDisconnected)
}

func TestAnUnownedSpawnNeverHasAnOwnerAndNeedsNoArbiter(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		w.Crash(1)
		coin := ana.pickups().drop(1)
		mustFail(t, ana.pickups().Write(coin, thing{}), clientsdk.ErrNotOwner)
		for _, p := range []player{ana, ben, ana} {
			w.Await(time.Second, "the coin shows", func() bool { return p.pickups().has(coin, 1) })
			p.pickups().mustBeOwnedBy(coin, 0)
		}
		must(t, ana.Close())
		w.Restart(1)
		must(t, ben.pickups().Claim(coin).Wait(t.Context()))
		ben.pickups().write(coin, 2)
	})
}

func TestAnUnownedSpawnOutlivesTheOnlyRelayThatHadIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		w.CutOff(2)
		coin := ana.pickups().drop(1)
		must(t, ana.Flush(t.Context()))
		w.Crash(2)
		w.Sleep(8 * time.Second)
		ana.pickups().mustBeOwnedBy(coin, 0)
		must(t, ben.pickups().Take(coin).Wait(t.Context()))
	})
}

func TestOneTakeWinsHoweverOftenItIsCalled(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		coins := ana.pickups()
		coin := coins.drop(1)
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
		coins.mustNotSee(coin)
		mustFail(t, second.Wait(t.Context()), clientsdk.ErrNotFound)
		mustFail(t, coins.Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		mustFail(t, coins.Claim(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		must(t, ana.Close())
		mustFail(t, ben.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestBadTakesAndUnownedSpawnsSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		owned := ana.pickups().spawn(1)
		w.CatchUp()
		for _, c := range []struct {
			request clientsdk.Request
			want    error
		}{
			{ana.pickups().Take(owned), clientsdk.ErrNotOwner},
			{ben.pickups().Take(owned), clientsdk.ErrNotOwner},
			{ben.pickups().Take(entity.ID{}), clientsdk.ErrNotFound},
			{ben.pickups().Take(entity.Named("x")), clientsdk.ErrInvalid},
			{ben.tiles.Take(owned), clientsdk.ErrInvalid},
			{clientsdk.Request{}, clientsdk.ErrInvalid},
		} {
			<-c.request.Done()
			mustFail(t, c.request.Wait(t.Context()), c.want)
		}
		for _, set := range []things{ana.avatars, ana.tiles} {
			_, err := set.SpawnUnowned(thing{})
			mustFail(t, err, clientsdk.ErrInvalid)
		}

		r := joinRogue(t, w)
		defer r.close()
		id := entity.Spawned(r.hello.Secret.Player(), 1)
		for _, c := range []struct {
			kind entity.Kind[thing]
			id   entity.ID
		}{{avatars, id}, {tiles, id}, {pickups, entity.Named("x")}, {pickups, entity.Spawned(ben.id(), 1)}, {pickups, owned}} {
			write := r.writeOf(c.kind, c.id, 2)
			write.Unowned = true
			r.write(write)
		}
		w.CatchUp()
		r.mustBeRefused(shared.ErrInvalid, shared.ErrInvalid, shared.ErrInvalid, shared.ErrNotFound)
		ben.pickups().mustBeOwnedBy(owned, ana.id())
		ben.pickups().mustSee(owned, 1)
	})
}

// Each player takes each coin three times, and one claims it. Relay 1 decides.
func TestEachCoinHasOneWinnerWhicheverRelayDies(t *testing.T) {
	for _, victim := range []entity.RelayID{1, 2} {
		t.Run(fmt.Sprint("relay ", victim), func(t *testing.T) {
			onBadLinks(t, 3, gametest.Config{Relays: 3}, func(t *testing.T, w *world) { raceForCoins(t, w, victim) })
		})
	}
}

func raceForCoins(t *testing.T, w *world, victim entity.RelayID) {
	var players []things
	for i := range 4 {
		players = append(players, join(t, w, entity.RelayID(i%3+1)).pickups())
	}
	var coins []entity.ID
	for range 20 {
		coins = append(coins, players[0].drop(1))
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
			mustFail(t, err, clientsdk.ErrNotOwner)
		}
	}
	for _, coin := range coins {
		if wins[coin] != 1 {
			t.Errorf("coin %v was won %d times", coin, wins[coin])
		}
	}
}

// unheard has ana take a coin, and cuts her off as soon as ben sees it go.
func unheard(t *testing.T, w *world, ana, ben player, coin entity.ID) clientsdk.Request {
	t.Helper()
	w.CatchUp()
	take := ana.pickups().Take(coin)
	w.Await(time.Second, "the coin goes", func() bool { return ben.pickups().Len() == 0 })
	w.Isolate(ana.Player)
	if done, _ := take.Result(); done {
		t.Fatal("ana has heard")
	}
	return take
}

func TestATakeLearnsThatItWonAfterAFailover(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 1)
		coin := ben.pickups().drop(1)
		take := unheard(t, w, ana, ben, coin)
		w.Crash(2)
		w.Heal()
		must(t, take.Wait(t.Context()))
		mustFail(t, ana.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestATakeThatGaveUpIsAnsweredByTheNext(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 1)
		coin := ben.pickups().drop(1)
		mustFail(t, unheard(t, w, ana, ben, coin).Wait(t.Context()), clientsdk.ErrDisconnected)
		w.Sleep(10 * time.Second) // past the grace
		mustFail(t, ben.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		w.Heal()
		w.Await(30*time.Second, "ana is back", ana.connected)
		must(t, ana.pickups().Take(coin).Wait(t.Context()))
		mustFail(t, ana.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
	})
}

func TestASpawnThatIsSentAgainRevivesNothing(t *testing.T) {
	for name, away := range map[string]time.Duration{"soon": 0, "after the tombstone has gone": 2 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, 1), join(t, w, 1)
				w.CatchUp()
				coin := ana.pickups().drop(1)
				w.Sleep(2 * ms)
				w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Loss: 1})
				w.Await(time.Second, "the coin shows", func() bool { return ben.pickups().has(coin, 1) })
				must(t, ben.pickups().Take(coin).Wait(t.Context()))
				w.Sleep(3*time.Second + away)
				ana.pickups().mustSee(coin, 1)
				w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Delay: 5 * ms})
				w.Await(time.Minute, "ana is back", ana.connected)
				w.CatchUp()
				ana.pickups().mustNotSee(coin)
				ben.pickups().mustNotSee(coin)
			})
		})
	}
}

func TestASpawnerWhoReturnsToAFreedRoomRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		coin := ana.pickups().drop(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		must(t, ben.pickups().Take(coin).Wait(t.Context()))
		must(t, ben.Close())
		w.Sleep(30 * time.Second)
		w.Heal()
		w.Await(time.Minute, "ana is back", ana.connected)
		w.Sleep(5 * time.Second)
		ana.pickups().mustNotSee(coin)
	})
}

func TestALoneRelaysRestartRevivesNothingTaken(t *testing.T) {
	gems, dir := entity.NewKind[thing]("gem", entity.Durable()), t.TempDir()
	gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.DataDir = dir }}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		anaGems, benGems := things{clientsdk.Open(ana.Room, gems), t}, things{clientsdk.Open(ben.Room, gems), t}
		coin, gem, spare := ana.pickups().drop(1), anaGems.drop(1), anaGems.drop(2)
		w.CatchUp()
		w.Isolate(ana.Player)
		must(t, ben.pickups().Take(coin).Wait(t.Context()))
		must(t, benGems.Take(gem).Wait(t.Context()))
		w.Crash(1)
		w.Restart(1)
		w.Heal()
		w.Sleep(15 * time.Second)
		mustFail(t, ana.pickups().Take(coin).Wait(t.Context()), clientsdk.ErrNotFound)
		mustFail(t, anaGems.Take(gem).Wait(t.Context()), clientsdk.ErrNotFound)
		must(t, anaGems.Take(spare).Wait(t.Context()))
	})
}

func TestASpawnerWhoReturnsToARestartedRelayRevivesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 1)
		pin(w, ana)
		coin := ana.pickups().spawn(1)
		w.CatchUp()
		w.Net.Cut(ana.NetHost.Name(), cluster.HostName(2))
		w.Sleep(20 * time.Second) // past the grace
		must(t, ben.pickups().Take(coin).Wait(t.Context()))
		w.Sleep(2 * time.Minute) // and past the tombstone
		w.Crash(2)
		w.Restart(2)
		w.Net.SetLink(ana.NetHost.Name(), cluster.HostName(1), netsim.Conditions{Loss: 1})
		w.Heal()
		w.Await(time.Minute, "ana is back", ana.connected)
		w.Sleep(5 * time.Second)
		ben.pickups().mustNotSee(coin)
		ana.pickups().mustNotSee(coin)
	})
}

func TestARelayRefusesAWriteToWhatNobodyOwns(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, r := join(t, w, 1), joinRogue(t, w)
		defer r.close()
		coin := ana.pickups().drop(1)
		w.CatchUp()
		r.write(r.writeOf(pickups, coin, 2))
		w.CatchUp()
		r.mustBeRefused(shared.ErrUnowned)
		ana.pickups().mustSee(coin, 1)
	})
}
