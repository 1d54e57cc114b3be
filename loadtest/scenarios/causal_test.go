package scenarios

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

var (
	items = entity.NewKind[thing]("item", entity.Causal())
	x, y  = entity.Named("x"), entity.Named("y")
	ring3 = gametest.Config{Relays: 3}
)

func (p player) items() things { return things{clientsdk.Open(p.Room, items), p.tiles.t} }

func (p player) moveTo(w *world, relay entity.RelayID) {
	p.tiles.t.Helper()
	must(p.tiles.t, p.SwitchRelay(relay))
	w.Await(100*ms, "the player has moved", func() bool { return p.connected() && p.Status().Relay == relay })
}

// stall holds up a link for less time than it takes the relays to give it up and route round it.
func stall(w *world, a, b entity.RelayID) {
	w.Net.SetLink(cluster.HostName(a), cluster.HostName(b), netsim.Conditions{Delay: 800 * ms})
}

// mustRest demands that the players agree, and that no relay hides anything.
func mustRest(t *testing.T, w *world, players ...player) {
	t.Helper()
	w.Sleep(10 * time.Second)
	for _, id := range w.Cluster.IDs() {
		players = append(players, join(t, w, id))
		if stats := w.Cluster.Relay(id).Stats(); stats.HiddenBytes != 0 || stats.BadMessages != 0 {
			t.Fatalf("relay %d at rest: %+v", id, stats)
		}
	}
	for i, p := range players {
		if got, want := p.items().numbers(), players[0].items().numbers(); !maps.Equal(got, want) {
			t.Fatalf("at rest, replica %d has %v and the first %v", i, got, want)
		}
	}
}

// The next six are the wrong turns that a causal ring can take.

func TestAnEffectWaitsForACauseThatIsStalled(t *testing.T) {
	run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		w.CatchUp()
		stall(w, 1, 2)
		ana.items().write(x, 1)
		ana.moveTo(w, 2)
		ana.items().write(y, 1)
		w.Await(10*time.Second, "ben reads the effect", func() bool { return ben.items().has(y, 1) })
		ben.moveTo(w, 3)
		ben.items().mustRead(x, 1)
		join(t, w, 3).items().mustRead(x, 1)
		mustRest(t, w, ana, ben)
	})
}

func TestALaterWriteAtAnotherRelayWins(t *testing.T) {
	for _, path := range [][2]entity.RelayID{{1, 2}, {2, 1}} {
		gametest.Run(t, ring3, func(t *testing.T, w *world) {
			ana := join(t, w, path[0])
			stall(w, 1, 2)
			ana.items().write(x, 1)
			ana.moveTo(w, path[1])
			ana.items().write(x, 2)
			mustRest(t, w, ana)
			ana.items().mustRead(x, 2)
		})
	}
}

func TestADependencyThatNoOneVersionCarriesIsMet(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 2), join(t, w, 3), join(t, w, 1)
		w.CatchUp()
		ana.items().write(x, 1)
		ben.items().write(y, 1)
		w.Await(time.Second, "cleo has both", func() bool { return cleo.items().Len() == 2 })
		past, err := cleo.ExportPast(t.Context())
		must(t, err)
		w.CutOff(3) // before it hears from the tails
		shop := join(t, w, 3)
		must(t, shop.ImportPast(t.Context(), past))
		shop.items().mustRead(x, 1)
		shop.items().mustRead(y, 1)
	})
}

func TestAnOwnWriteGivesWayToOneThatFollowedIt(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		w.CatchUp()
		ana.items().write(x, 1)
		w.Sleep(6 * ms)
		w.Isolate(ana.Player) // so that it stays among her unconfirmed writes
		w.Await(time.Second, "ben reads it", func() bool { return ben.items().has(x, 1) })
		ben.items().write(x, 2)
		ben.items().write(y, 1)
		w.Sleep(3 * time.Second)
		w.Heal()
		w.Await(5*time.Second, "ana reads the effect", func() bool { return ana.items().has(y, 1) })
		ana.items().mustRead(x, 2)
	})
}

func TestAWriteByAReaderBeatsWhatItRead(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 3)
		w.CatchUp()
		ben.items().write(x, 2)
		w.Sleep(ms)
		ana.items().write(x, 1)
		w.Await(time.Second, "cleo reads ana's", func() bool { return cleo.items().has(x, 1) })
		cleo.items().write(x, 3)
		mustRest(t, w, ana, ben, cleo)
		ana.items().mustRead(x, 3)
	})
}

func TestEveryRelayShowsAWriteAfterTwoLaps(t *testing.T) {
	for _, n := range []int{1, 2, 3, 5} {
		t.Run(fmt.Sprint(n, " relays"), func(t *testing.T) {
			const hop = 20 * ms
			gametest.Run(t, gametest.Config{Relays: n, Link: netsim.Conditions{Delay: hop}}, func(t *testing.T, w *world) {
				ana := join(t, w, 1)
				w.CatchUp()
				hidden := func() (writes int) {
					for _, id := range w.Cluster.IDs() {
						writes += len(w.Cluster.Relay(id).HiddenWrites("test", 10))
					}
					return writes
				}
				ana.items().write(x, 1)
				w.Sleep(hop + ms)
				took := w.Await(time.Second, "no relay hides it", func() bool { return hidden() == 0 })
				if laps := time.Duration(2*n) * hop; took > laps+hop/4 || n > 1 && took < laps-hop/4 {
					t.Fatalf("it took %v, and two laps are %v", took, laps)
				}
				mustRest(t, w, ana)
			})
		})
	}
}

func TestNothingWaitsForABrokenRing(t *testing.T) {
	run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 3)
		ana.items().write(x, 1)
		must(t, ana.Settle(t.Context()))
		w.CutOff(2)
		for n := range int32(50) {
			must(t, ana.SwitchRelay(entity.RelayID(n%3+1)))
			start := time.Now()
			ana.items().write(y, n)
			ana.items().mustRead(y, n)
			ana.items().mustRead(x, 1)
			if time.Since(start) != 0 {
				t.Fatal("a call waited")
			}
			w.Sleep(100 * ms)
			ben.items().mustNotSee(y)
		}
		live := ben.tiles.spawn(1)
		ana.moveTo(w, 1)
		w.Sleep(50 * ms)
		ana.tiles.mustSee(live, 1)
		w.Heal()
		mustRest(t, w, ana, ben)
		ben.items().mustRead(y, 49)
	})
}

func TestARelayThatCrashesLosesNoCausalWrite(t *testing.T) {
	for victim := entity.RelayID(1); victim <= 3; victim++ {
		for after := 3 * ms; after < 40*ms; after += 9 * ms {
			t.Run(fmt.Sprintf("relay %d after %v", victim, after), func(t *testing.T) {
				gametest.Run(t, ring3, func(t *testing.T, w *world) {
					ana, ben := join(t, w, 1), join(t, w, 2)
					w.CatchUp()
					ana.items().write(x, 1)
					must(t, ana.Settle(t.Context()))
					ana.items().write(y, 2)
					w.Sleep(after)
					w.Crash(victim)
					w.Restart(victim)
					ana.items().mustRead(y, 2)
					mustRest(t, w, ana, ben)
					ben.items().mustRead(x, 1)
					ben.items().mustRead(y, 2)
				})
			})
		}
	}
}

func TestARelayWithNoMemoryShowsAMoverNothingOlder(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		ana.items().write(x, 1)
		must(t, ana.Settle(t.Context()))
		w.Crash(3)
		w.CutOff(3)
		w.Restart(3)
		w.CatchUp()
		must(t, ana.SwitchRelay(3))
		w.Sleep(10 * time.Second)
		ana.items().write(y, 1)
		if ana.items().mustRead(x, 1); ana.Status().Relay != 3 {
			t.Fatal("ana has not moved")
		}
		w.Heal()
		mustRest(t, w, ana)
		ana.items().mustRead(x, 1)
	})
}

func TestAGroupThatLostEverythingStartsAfresh(t *testing.T) {
	for _, n := range []int{1, 3} {
		gametest.Run(t, gametest.Config{Relays: n}, func(t *testing.T, w *world) {
			ana := join(t, w, 1)
			set := ana.items()
			set.write(x, 1)
			must(t, ana.Settle(t.Context()))
			set.changes()
			for _, id := range w.Cluster.IDs() {
				w.Crash(id)
			}
			for _, id := range w.Cluster.IDs() {
				w.Restart(id)
			}
			w.Sleep(10 * time.Second)
			if got := set.changes(); len(got) != 1 || !got[0].Removed || !got[0].Rollback {
				t.Fatalf("got %+v", got)
			}
			set.write(y, 1)
			mustRest(t, w, ana)
		})
	}
}

func TestAPastCarriesWhatThePlayerSaw(t *testing.T) {
	run(t, gametest.Config{Relays: 5}, func(t *testing.T, w *world) {
		ana, shop := join(t, w, 1), join(t, w, 3)
		for n := range int32(500) {
			if ana.items().write(entity.Named(fmt.Sprint(n)), n); n%100 == 0 {
				ana.moveTo(w, entity.RelayID(n/100+1))
			}
		}
		past, err := ana.ExportPast(t.Context())
		must(t, err)
		must(t, shop.ImportPast(t.Context(), past+"\r\n"))
		if shop.items().Len() != 500 || len(past) > 150 {
			t.Fatalf("the shop sees %d items, by a past of %d bytes", shop.items().Len(), len(past))
		}
		elsewhere, err := w.JoinURL(w.URL(1, "other"))
		must(t, err)
		mustFail(t, elsewhere.ImportPast(t.Context(), past), clientsdk.ErrInvalid)
		mustFail(t, shop.ImportPast(t.Context(), past[:len(past)/2]), clientsdk.ErrInvalid)

		w.CutOff(2)
		ana.items().write(x, 1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = ana.ExportPast(ctx)
		mustFail(t, err, context.DeadlineExceeded)
	})
}

func TestATransactionShowsAllAtOnce(t *testing.T) {
	run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 100_000}) // so that it spans packets
		for round := range int32(3) {
			must(t, ana.Update(func(tx *clientsdk.Tx) error {
				for n := range 50 {
					if err := ana.items().In(tx).Write(entity.Named(fmt.Sprint(n)), thing{round, make([]byte, 1000)}); err != nil {
						return err
					}
				}
				return nil
			}))
			w.Await(5*time.Second, "ben has it", func() bool {
				rounds := map[int32]int{}
				for _, n := range ben.items().numbers() {
					rounds[n]++
				}
				if len(rounds) > 1 || len(rounds) == 1 && ben.items().Len() != 50 {
					t.Fatalf("ben sees part of a transaction: %v", rounds)
				}
				return rounds[round] == 50
			})
		}
	})
}

func TestATransactionReadsOneMoment(t *testing.T) {
	gametest.Run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		ana.items().write(x, 1)
		w.CatchUp()
		must(t, ben.View(func(tx *clientsdk.Tx) error {
			must(t, ana.items().Delete(x))
			ana.items().write(y, 2)
			w.CatchUp()
			ben.items().mustSee(y, 2)
			if got := fmt.Sprint(maps.Collect(ben.items().In(tx).All())); got != `map["x":{1 []}]` {
				t.Fatalf("the view has %s", got)
			}
			return nil
		}))

		runs := 0
		must(t, ben.Update(func(tx *clientsdk.Tx) error {
			v, _ := ben.items().In(tx).Get(y)
			if runs++; runs == 1 {
				ana.items().write(y, 10)
				w.CatchUp()
			}
			return ben.items().In(tx).Write(y, thing{N: v.N + 1})
		}))
		ben.items().mustSee(y, 11)

		abort := errors.New("no")
		mustFail(t, ben.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(ben.items().In(tx).Write(y, thing{}), abort)
		}), abort)
		mustFail(t, ben.Update(func(tx *clientsdk.Tx) error {
			ben.tiles.In(tx).Get(x)
			return ben.items().In(tx).Write(y, thing{})
		}), clientsdk.ErrInvalid)
		mustFail(t, ben.View(func(tx *clientsdk.Tx) error { return ben.items().In(tx).Delete(y) }), clientsdk.ErrInvalid)
		mustRest(t, w, ana, ben)
		ana.items().mustSee(y, 11)
	})
}

func TestARefusedTransactionRollsBackWhole(t *testing.T) {
	check := relay.CheckWrites(items, func(w relay.Write[thing]) error {
		if w.New != nil && w.New.N < 0 {
			return errors.New("in debt")
		}
		return nil
	})
	gametest.Run(t, withRules(3, relay.Rules{Checks: []relay.Check{check}}), func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		set := ana.items()
		set.write(x, 1)
		must(t, ana.Update(func(tx *clientsdk.Tx) error {
			return errors.Join(set.In(tx).Write(x, thing{N: 2}), set.In(tx).Write(y, thing{N: -1}))
		}))
		must(t, ana.Settle(t.Context()))
		for _, c := range set.changes() {
			mustRefuse(t, c.Reason, "in debt")
		}
		set.mustSee(x, 1)
		set.mustNotSee(y)
		mustRefuse(t, set.writeTimed(y, -1, time.Second).Wait(t.Context()), "in debt")
		mustRest(t, w, ana)
	})
}

func TestAFullCausalBacklogRefusesAndLosesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		w.Cut(1, 2)
		taken := 0
		for ; ; taken++ {
			if _, err := ana.items().Spawn(thing{Blob: make([]byte, 50_000)}); err != nil {
				mustFail(t, err, clientsdk.ErrLimit)
				break
			}
		}
		w.Sleep(5 * time.Second)
		w.Heal()
		mustRest(t, w, ana, ben)
		if got := ben.items().Len(); got != taken || taken < 50 {
			t.Fatalf("of %d writes taken, %d show", taken, got)
		}
	})
}

func TestTimedCallsOnACausalKind(t *testing.T) {
	run(t, ring3, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		w.CatchUp()
		must(t, ana.items().writeTimed(x, 1, 100*ms).Wait(t.Context()))
		ben.items().mustSee(x, 1)
		mustFail(t, ana.items().writeTimed(x, 2, 20*ms).Wait(t.Context()), clientsdk.ErrMissed)
		must(t, ana.Settle(t.Context()))
		ben.items().mustReadTimed(x, 0, 2)
		w.CutOff(3)
		mustFail(t, ana.items().writeTimed(x, 3, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		_, err := ben.items().ReadTimed(t.Context(), x, 0)
		mustFail(t, err, clientsdk.ErrUnavailable)
	})
}

func TestALateCausalWriteDoesNotReviveADeletedEntity(t *testing.T) {
	for _, away := range []time.Duration{time.Second, 45 * time.Second, 2 * time.Minute} {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
			ana, ben := join(t, w, 1), join(t, w, 2)
			id := ana.items().spawn(1)
			ana.items().write(x, 1)
			w.CatchUp()
			w.Isolate(ana.Player)
			ana.items().write(x, 2)
			w.Sleep(100 * ms)
			must(t, errors.Join(ben.items().Delete(id), ben.items().Delete(x)))
			w.Sleep(away)
			ana.items().write(id, 2)
			w.Heal()
			mustRest(t, w, ana, ben)
			if got := ana.items().numbers(); len(got) != 0 {
				t.Fatalf("after %v away, these are back: %v", away, got)
			}
		})
	}
}
