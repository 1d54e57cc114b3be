//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

// The next six are the wrong turns that a causal ring can take.

func TestAnEffectWaitsForACauseThatIsStalled(t *testing.T) {
	Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.CatchUp()
		Stall(w, 1, 2)
		ana.Items().MustWrite(X, 1)
		ana.MoveTo(w, 2)
		ana.Items().MustWrite(Y, 1)
		w.Await(10*time.Second, "ben reads the effect", func() bool { return ben.Items().Has(Y, 1) })
		ben.MoveTo(w, 3)
		ben.Items().MustRead(X, 1)
		Join(t, w, 3).Items().MustRead(X, 1)
		MustConverge(t, w, ana, ben)
	})
}

func TestALaterWriteAtAnotherRelayWins(t *testing.T) {
	for _, path := range [][2]entity.RelayID{{1, 2}, {2, 1}} {
		gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
			ana := Join(t, w, path[0])
			Stall(w, 1, 2)
			ana.Items().MustWrite(X, 1)
			ana.MoveTo(w, path[1])
			ana.Items().MustWrite(X, 2)
			MustConverge(t, w, ana)
			ana.Items().MustRead(X, 2)
		})
	}
}

func TestADependencyThatNoOneVersionCarriesIsMet(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 2), Join(t, w, 3), Join(t, w, 1)
		w.CatchUp()
		ana.Items().MustWrite(X, 1)
		ben.Items().MustWrite(Y, 1)
		w.Await(time.Second, "cleo has both", func() bool { return cleo.Items().Len() == 2 })
		past, err := cleo.ExportPast(t.Context())
		Must(t, err)
		w.CutOff(3) // before it hears from the tails
		shop := Join(t, w, 3)
		Must(t, shop.ImportPast(t.Context(), past))
		shop.Items().MustRead(X, 1)
		shop.Items().MustRead(Y, 1)
	})
}

func TestAnOwnWriteGivesWayToOneThatFollowedIt(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.CatchUp()
		ana.Items().MustWrite(X, 1)
		w.Sleep(6 * ms)
		w.Isolate(ana.Player) // so that it stays among her unconfirmed writes
		w.Await(time.Second, "ben reads it", func() bool { return ben.Items().Has(X, 1) })
		ben.Items().MustWrite(X, 2)
		ben.Items().MustWrite(Y, 1)
		w.Sleep(3 * time.Second)
		w.Heal()
		w.Await(5*time.Second, "ana reads the effect", func() bool { return ana.Items().Has(Y, 1) })
		ana.Items().MustRead(X, 2)
	})
}

func TestAWriteByAReaderBeatsWhatItRead(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
		w.CatchUp()
		ben.Items().MustWrite(X, 2)
		w.Sleep(ms)
		ana.Items().MustWrite(X, 1)
		w.Await(time.Second, "cleo reads ana's", func() bool { return cleo.Items().Has(X, 1) })
		cleo.Items().MustWrite(X, 3)
		MustConverge(t, w, ana, ben, cleo)
		ana.Items().MustRead(X, 3)
	})
}

func TestEveryRelayShowsAWriteAfterTwoLaps(t *testing.T) {
	for _, n := range []int{1, 2, 3, 5} {
		t.Run(fmt.Sprint(n, " relays"), func(t *testing.T) {
			const hop = 20 * ms
			gametest.Run(t, gametest.Config{Relays: n, Link: netsim.Conditions{Delay: hop}}, func(t *testing.T, w *World) {
				ana := Join(t, w, 1)
				w.CatchUp()
				hidden := func() (writes int) {
					for _, id := range w.Cluster.IDs() {
						writes += len(w.Cluster.Relay(id).HiddenWrites("test", 10))
					}
					return writes
				}
				ana.Items().MustWrite(X, 1)
				w.Sleep(hop + ms)
				took := w.Await(time.Second, "no relay hides it", func() bool { return hidden() == 0 })
				if laps := time.Duration(2*n) * hop; took > laps+hop/4 || n > 1 && took < laps-hop/4 {
					t.Fatalf("it took %v, and two laps are %v", took, laps)
				}
				MustConverge(t, w, ana)
			})
		})
	}
}

func TestNothingWaitsForABrokenRing(t *testing.T) {
	Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 3)
		ana.Items().MustWrite(X, 1)
		Must(t, ana.Settle(t.Context()))
		w.CutOff(2)
		for n := range int32(50) {
			Must(t, ana.SwitchRelay(entity.RelayID(n%3+1)))
			start := time.Now()
			ana.Items().MustWrite(Y, n)
			ana.Items().MustRead(Y, n)
			ana.Items().MustRead(X, 1)
			if time.Since(start) != 0 {
				t.Fatal("a call waited")
			}
			w.Sleep(100 * ms)
			ben.Items().MustNotSee(Y)
		}
		live := ben.Tiles.MustSpawn(1)
		ana.MoveTo(w, 1)
		w.Sleep(50 * ms)
		ana.Tiles.MustSee(live, 1)
		w.Heal()
		MustConverge(t, w, ana, ben)
		ben.Items().MustRead(Y, 49)
	})
}

func TestARelayThatCrashesLosesNoCausalWrite(t *testing.T) {
	for victim := entity.RelayID(1); victim <= 3; victim++ {
		for after := 3 * ms; after < 40*ms; after += 9 * ms {
			t.Run(fmt.Sprintf("relay %d after %v", victim, after), func(t *testing.T) {
				gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 1), Join(t, w, 2)
					w.CatchUp()
					ana.Items().MustWrite(X, 1)
					Must(t, ana.Settle(t.Context()))
					ana.Items().MustWrite(Y, 2)
					w.Sleep(after)
					w.Crash(victim)
					w.Restart(victim)
					ana.Items().MustRead(Y, 2)
					MustConverge(t, w, ana, ben)
					ben.Items().MustRead(X, 1)
					ben.Items().MustRead(Y, 2)
				})
			})
		}
	}
}

func TestARelayWithNoMemoryShowsAMoverNothingOlder(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ana.Items().MustWrite(X, 1)
		Must(t, ana.Settle(t.Context()))
		w.Crash(3)
		w.CutOff(3)
		w.Restart(3)
		w.CatchUp()
		Must(t, ana.SwitchRelay(3))
		w.Sleep(10 * time.Second)
		ana.Items().MustWrite(Y, 1)
		if ana.Items().MustRead(X, 1); ana.Status().Relay != 3 {
			t.Fatal("ana has not moved")
		}
		w.Heal()
		MustConverge(t, w, ana)
		ana.Items().MustRead(X, 1)
	})
}

func TestAGroupThatLostEverythingStartsAfresh(t *testing.T) {
	for _, n := range []int{1, 3} {
		gametest.Run(t, gametest.Config{Relays: n}, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			set := ana.Items()
			set.MustWrite(X, 1)
			Must(t, ana.Settle(t.Context()))
			set.DrainChanges()
			for _, id := range w.Cluster.IDs() {
				w.Crash(id)
			}
			for _, id := range w.Cluster.IDs() {
				w.Restart(id)
			}
			w.Sleep(10 * time.Second)
			if got := set.DrainChanges(); len(got) != 1 || !got[0].Removed || !got[0].Rollback {
				t.Fatalf("got %+v", got)
			}
			set.MustWrite(Y, 1)
			MustConverge(t, w, ana)
		})
	}
}

func TestAPastCarriesWhatThePlayerSaw(t *testing.T) {
	Run(t, gametest.Config{Relays: 5}, func(t *testing.T, w *World) {
		ana, shop := Join(t, w, 1), Join(t, w, 3)
		for n := range int32(500) {
			if ana.Items().MustWrite(entity.Named(fmt.Sprint(n)), n); n%100 == 0 {
				ana.MoveTo(w, entity.RelayID(n/100+1))
			}
		}
		past, err := ana.ExportPast(t.Context())
		Must(t, err)
		Must(t, shop.ImportPast(t.Context(), past+"\r\n"))
		if shop.Items().Len() != 500 || len(past) > 150 {
			t.Fatalf("the shop sees %d items, by a past of %d bytes", shop.Items().Len(), len(past))
		}
		elsewhere, err := w.JoinURL(w.URL(1, "other"))
		Must(t, err)
		MustFail(t, elsewhere.ImportPast(t.Context(), past), clientsdk.ErrInvalid)
		MustFail(t, shop.ImportPast(t.Context(), past[:len(past)/2]), clientsdk.ErrInvalid)

		w.CutOff(2)
		ana.Items().MustWrite(X, 1)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err = ana.ExportPast(ctx)
		MustFail(t, err, context.DeadlineExceeded)
	})
}

func TestAFullCausalBacklogRefusesAndLosesNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.Cut(1, 2)
		taken := 0
		for ; ; taken++ {
			if _, err := ana.Items().Spawn(Thing{Blob: make([]byte, 50_000)}); err != nil {
				MustFail(t, err, clientsdk.ErrLimit)
				break
			}
		}
		w.Sleep(5 * time.Second)
		w.Heal()
		MustConverge(t, w, ana, ben)
		if got := ben.Items().Len(); got != taken || taken < 50 {
			t.Fatalf("of %d writes taken, %d show", taken, got)
		}
	})
}

func TestTimedCallsOnACausalKind(t *testing.T) {
	Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		w.CatchUp()
		Must(t, ana.Items().MustWriteTimed(X, 1, 100*ms).Wait(t.Context()))
		ben.Items().MustSee(X, 1)
		MustFail(t, ana.Items().MustWriteTimed(X, 2, 20*ms).Wait(t.Context()), clientsdk.ErrMissed)
		Must(t, ana.Settle(t.Context()))
		ben.Items().MustReadTimed(X, 0, 2)
		w.CutOff(3)
		MustFail(t, ana.Items().MustWriteTimed(X, 3, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		_, err := ben.Items().ReadTimed(t.Context(), X, 0)
		MustFail(t, err, clientsdk.ErrUnavailable)
	})
}

func TestALateCausalWriteDoesNotReviveADeletedEntity(t *testing.T) {
	for _, away := range []time.Duration{time.Second, 45 * time.Second, 2 * time.Minute} {
		gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			ana, ben := Join(t, w, 1), Join(t, w, 2)
			id := ana.Items().MustSpawn(1)
			ana.Items().MustWrite(X, 1)
			w.CatchUp()
			w.Isolate(ana.Player)
			ana.Items().MustWrite(X, 2)
			w.Sleep(100 * ms)
			Must(t, errors.Join(ben.Items().Delete(id), ben.Items().Delete(X)))
			w.Sleep(away)
			ana.Items().MustWrite(id, 2)
			w.Heal()
			MustConverge(t, w, ana, ben)
			if got := ana.Items().Numbers(); len(got) != 0 {
				t.Fatalf("after %v away, these are back: %v", away, got)
			}
		})
	}
}

func TestAStreamOfCausalWritesDoesNotHoldLiveOnesUp(t *testing.T) {
	ledger := entity.NewKind[Thing]("ledger", entity.Causal())
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, clerk := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		id, entries := ana.Avatars.MustSpawn(0), clientsdk.Open(clerk.Room, ledger)
		w.CatchUp()
		// wait returns how many milliseconds twenty live writes take in all to show.
		wait := func(eachMillisecond func(int32)) (total int) {
			base, _ := ben.Avatars.Get(id)
			for n := range int32(20 * 37) {
				want := base.N + n/37 + 1
				if n%37 == 0 {
					ana.Avatars.MustWriteTimed(id, want, 0)
				}
				eachMillisecond(n)
				if w.Sleep(ms); !ben.Avatars.Has(id, want) {
					total++
				}
			}
			return total
		}
		alone := wait(func(int32) {})
		beside := wait(func(n int32) { Must(t, entries.Write(entity.Named("sum"), Thing{N: n})) })
		if beside > alone+5 {
			t.Errorf("twenty live writes took %d ms alone, and %d ms beside causal ones", alone, beside)
		}
	})
}

func TestAPastCoversWhatCameFromTheDisk(t *testing.T) {
	bags := entity.NewKind[Thing]("bag", entity.Causal(), entity.Durable())
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, shop := Join(t, w, 1), Join(t, w, 1)
		ana.Open(bags).MustWrite(X, 1)
		w.CatchUp()
		w.Isolate(shop.Player)
		ana.Open(bags).MustWrite(X, 2)
		Must(t, ana.Close())
		w.Sleep(time.Minute)

		past, err := Join(t, w, 1).ExportPast(t.Context())
		Must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		MustFail(t, shop.ImportPast(ctx, past), context.DeadlineExceeded)
		w.Heal()
		for range 2 {
			Must(t, shop.ImportPast(t.Context(), past))
			shop.Open(bags).MustSee(X, 2)
		}
	})
}
