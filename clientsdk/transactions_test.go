//go:build !js

package clientsdk_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestATransactionShowsAllAtOnce(t *testing.T) {
	Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 100_000}) // so that it spans packets
		for round := range int32(3) {
			Must(t, ana.Update(func(tx *clientsdk.Tx) error {
				for n := range 50 {
					if err := ana.Items().In(tx).Write(entity.Named(fmt.Sprint(n)), Thing{N: round, Blob: make([]byte, 1000)}); err != nil {
						return err
					}
				}
				return nil
			}))
			w.Await(5*time.Second, "ben has it", func() bool {
				rounds := map[int32]int{}
				for _, n := range ben.Items().Numbers() {
					rounds[n]++
				}
				if len(rounds) > 1 || len(rounds) == 1 && ben.Items().Len() != 50 {
					t.Fatalf("ben sees part of a transaction: %v", rounds)
				}
				return rounds[round] == 50
			})
		}
	})
}

func TestATransactionReadsOneMoment(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		ana.Items().MustWrite(X, 1)
		w.CatchUp()
		Must(t, ben.View(func(tx *clientsdk.Tx) error {
			Must(t, ana.Items().Delete(X))
			ana.Items().MustWrite(Y, 2)
			w.CatchUp()
			ben.Items().MustSee(Y, 2)
			if got := fmt.Sprint(maps.Collect(ben.Items().In(tx).All())); got != `map["x":{1 []}]` {
				t.Fatalf("the view has %s", got)
			}
			return nil
		}))

		runs := 0
		Must(t, ben.Update(func(tx *clientsdk.Tx) error {
			v, _ := ben.Items().In(tx).Get(Y)
			if runs++; runs == 1 {
				ana.Items().MustWrite(Y, 10)
				w.CatchUp()
			}
			return ben.Items().In(tx).Write(Y, Thing{N: v.N + 1})
		}))
		ben.Items().MustSee(Y, 11)

		abort := errors.New("no")
		MustFail(t, ben.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(ben.Items().In(tx).Write(Y, Thing{}), abort)
		}), abort)
		MustFail(t, ben.Update(func(tx *clientsdk.Tx) error {
			ben.Tiles.In(tx).Get(X)
			return ben.Items().In(tx).Write(Y, Thing{})
		}), clientsdk.ErrInvalid)
		MustFail(t, ben.View(func(tx *clientsdk.Tx) error { return ben.Items().In(tx).Delete(Y) }), clientsdk.ErrInvalid)
		MustConverge(t, w, ana, ben)
		ana.Items().MustSee(Y, 11)
	})
}

func TestARefusedTransactionRollsBackWhole(t *testing.T) {
	check := relay.CheckWrites(Items, func(w relay.Write[Thing]) error {
		if w.New != nil && w.New.N < 0 {
			return errors.New("in debt")
		}
		return nil
	})
	gametest.Run(t, WithRules(3, relay.Rules{Checks: []relay.Check{check}}), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		set.MustWrite(X, 1)
		Must(t, ana.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(set.In(tx).Write(X, Thing{N: 2}), set.In(tx).Write(Y, Thing{N: -1}))
		}))
		Must(t, ana.Settle(t.Context()))
		for _, c := range set.DrainChanges() {
			MustRefuse(t, c.Reason, "in debt")
		}
		set.MustSee(X, 1)
		set.MustNotSee(Y)
		MustRefuse(t, set.MustWriteTimed(Y, -1, time.Second).Wait(t.Context()), "in debt")
		MustConverge(t, w, ana)
	})
}

func TestARefusalIsReportedEvenIfALaterBundleShowsFirst(t *testing.T) {
	gametest.Run(t, WithRules(1, noDebts), func(t *testing.T, w *World) {
		set := Join(t, w, 1).Items()
		receipt := set.MustWriteTimed(X, -1, 5*time.Second)
		set.MustWrite(Y, 1)
		w.Sleep(100 * ms)
		MustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestARefusalLostWithItsConnectionIsNoSuccess(t *testing.T) {
	gametest.Run(t, WithRules(1, noDebts), func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		w.CatchUp()
		receipt := set.MustWriteTimed(X, -1, 30*time.Second)
		set.MustWrite(Y, 1)
		w.Sleep(8 * ms)
		w.Isolate(ana.Player)
		w.Sleep(3 * time.Second)
		w.Heal()
		w.Await(5*time.Second, "ana is back", ana.Connected)
		MustRefuse(t, receipt.Wait(t.Context()), "in debt")
	})
}

func TestASlowReaderStillGetsCuts(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Items(), ben.Items()
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, ana.Avatars.MustSpawn(0))
		}
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		for n := range int32(40) {
			for _, id := range crowd {
				_, err := ana.Avatars.WriteTimed(id, Thing{Blob: bytes.Repeat([]byte{byte(n)}, 1000)}, 100*ms)
				Must(t, err)
			}
			anas.MustWrite(X, n)
			w.Sleep(500 * ms)
		}
		if v, _ := bens.Get(X); v.N < 25 {
			t.Fatalf("after 20 s ben sees write %d of 40", v.N)
		}
	})
}

func TestATransactionCannotOverstepTheRoomsLimits(t *testing.T) {
	gametest.Run(t, gametest.Config{Relay: func(cfg *relay.Config) { cfg.Limits.EntitiesPerRoom = 10 }}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		set := ana.Items()
		Must(t, ana.Update(func(tx *clientsdk.Tx) (err error) {
			for i := 0; i < 1000 && err == nil; i++ {
				_, err = set.In(tx).Spawn(Thing{})
			}
			return err
		}))
		w.CatchUp()
		if n := len(ben.Items().Numbers()); n > 10 {
			t.Fatalf("a room of at most 10 entities has %d", n)
		}
	})
}

// increment adds one to x, and takes a while between its read and its write.
func increment(p Player, set Things, takes time.Duration) error {
	return p.Update(func(tx *clientsdk.Tx) error {
		v, _ := set.In(tx).Get(X)
		time.Sleep(takes)
		return set.In(tx).Write(X, Thing{N: v.N + 1})
	})
}

func TestContendingUpdatesAllSucceedAndLoseNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		var crowd sync.WaitGroup
		for range 300 {
			crowd.Go(func() {
				if err := increment(ana, set, 10*ms); err != nil {
					t.Error(err)
				}
			})
		}
		crowd.Wait()
		set.MustSee(X, 300)
	})
}

func TestQuickUpdatesDoNotStarveASlowOne(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		slow := make(chan error, 1)
		go func() { slow <- increment(ana, set, 50*ms) }()
		for range 400 {
			Must(t, increment(ana, set, 0))
			time.Sleep(Frame)
		}
		Must(t, <-slow)
		set.MustSee(X, 401)
	})
}

func TestAnUpdateThatIsAlwaysOvertakenWritesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set := ana.Items()
		err := ana.Update(func(tx *clientsdk.Tx) error {
			seen, _ := set.In(tx).Get(X)
			Must(t, increment(ana, set, 0)) // must not wait for ever for the outer one's turn
			return set.In(tx).Write(Y, seen)
		})
		MustFail(t, err, clientsdk.ErrStale)
		MustSay(t, err, "wrote nothing")
		set.MustNotSee(Y)
	})
}

func TestAnUpdateThatReadsNothingIsNotOvertakenByOwnWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		set, runs := ana.Items(), int32(0)
		Must(t, ana.Update(func(tx *clientsdk.Tx) error {
			runs++
			set.MustWrite(X, runs)
			return set.In(tx).Write(X, Thing{N: -1})
		}))
		set.MustSee(X, -1)
	})
}

func TestARelayThatCatchesUpShowsWholeTransactions(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		const transactions = 150
		ledgers := entity.NewKind[Thing]("ledger", entity.Causal())
		ana := Join(t, w, 1)
		set := clientsdk.Open(ana.Room, ledgers)
		for n := range transactions {
			Must(t, ana.Update(func(tx *clientsdk.Tx) error {
				return errors.Join(set.In(tx).Write(entity.Named(fmt.Sprint("debit ", n)), Thing{}), set.In(tx).Write(entity.Named(fmt.Sprint("credit ", n)), Thing{}))
			}))
		}
		w.CatchUp()
		w.CutOff(3)
		w.Crash(3)
		w.Restart(3)
		ben, cleo := Join(t, w, 3), Join(t, w, 3)
		Must(t, cleo.SetDelta(time.Second))
		w.Heal()
		for _, p := range []Player{ben, cleo} {
			view := clientsdk.Open(p.Room, ledgers)
			w.Await(10*time.Second, "the ledger shows", func() bool { return view.Len() > 0 })
			if view.Len() != 2*transactions {
				t.Errorf("%d entries of %d show", view.Len(), 2*transactions)
			}
		}
	})
}
