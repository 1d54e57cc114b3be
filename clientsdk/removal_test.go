//go:build !js

package clientsdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestARemovalHasTheLastTimedValue(t *testing.T) {
	for _, gap := range []time.Duration{0, 30 * ms} {
		for _, leaves := range []bool{false, true} {
			t.Run(fmt.Sprint("gap ", gap, ", by leaving ", leaves), func(t *testing.T) {
				OnBadLinks(t, 2, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
					ana, readers := Join(t, w, 1), []Player{Join(t, w, 1), Join(t, w, 2)}
					id := ana.Avatars.MustSpawn(1)
					for _, p := range readers {
						w.Await(time.Minute, "the avatar shows", func() bool { return p.Avatars.Has(id, 1) })
						p.Avatars.DrainChanges()
					}
					ana.Avatars.MustWriteTimed(id, 2, time.Second)
					w.Sleep(gap)
					if leaves {
						Must(t, ana.Close())
					} else {
						Must(t, ana.Avatars.Delete(id))
					}
					for _, p := range readers {
						mustGoAs(t, w, p.Avatars, 2)
					}
				})
			})
		}
	}
}

func TestARepeatedLastValueBringsNothingBack(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		const bullets = 40
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 30 * ms, Loss: 0.1})
		removals := map[entity.ID]int{}
		play := func() {
			for range 20 {
				w.Sleep(Frame)
				for _, c := range ben.Avatars.DrainChanges() {
					if c.Removed {
						removals[c.ID]++
					}
				}
			}
		}
		for range bullets {
			id := ana.Avatars.MustSpawn(1)
			play()
			ana.Avatars.MustWriteTimed(id, 2, 80*ms)
			Must(t, ana.Avatars.Delete(id))
			play()
		}
		for id, n := range removals {
			if n > 1 {
				t.Errorf("%v was removed %d times", id, n)
			}
		}
		if n := ben.Stats().Rollbacks; n > 0 || len(removals) == 0 {
			t.Errorf("there were %d rollbacks, and %d removals", n, len(removals))
		}
	})
}

func TestACausalRemovalHasTheLastTimedValue(t *testing.T) {
	for _, gap := range []time.Duration{0, 30 * ms} {
		t.Run(fmt.Sprint("gap ", gap), func(t *testing.T) {
			OnBadLinks(t, 2, ThreeRelays, func(t *testing.T, w *World) {
				mine := Join(t, w, 2).Items()
				readers := []Things{Join(t, w, 1).Items(), Join(t, w, 2).Items(), Join(t, w, 3).Items()}
				id := mine.MustSpawn(1)
				for _, theirs := range readers {
					w.Await(time.Minute, "the item shows", func() bool { return theirs.Has(id, 1) })
					theirs.DrainChanges()
				}
				mine.MustWriteTimed(id, 2, time.Second)
				w.Sleep(gap)
				Must(t, mine.Delete(id))
				for _, theirs := range readers {
					mustGoAs(t, w, theirs, 2)
				}
			})
		})
	}
}

// mustGoAs demands that a set's only entity goes, and that its only change is a removal with the number n.
func mustGoAs(t *testing.T, w *World, set Things, n int32) {
	t.Helper()
	w.Await(time.Minute, "the entity goes", func() bool { return set.Len() == 0 })
	if got := set.DrainChanges(); len(got) != 1 || got[0].Value.N != n || got[0].Rollback {
		t.Errorf("the reader was told %+v", got)
	}
}

func TestAReaderBetweenConnectionsGetsTheLastTimedValue(t *testing.T) {
	for _, kind := range []entity.Kind[Thing]{Avatars, Items} {
		for _, away := range []time.Duration{0, 10 * time.Second} {
			t.Run(fmt.Sprint(kind.Name(), ", away for ", away), func(t *testing.T) {
				Run(t, ThreeRelays, func(t *testing.T, w *World) {
					ana, ben := Join(t, w, 2), Join(t, w, 3)
					mine, theirs := ana.Open(kind), ben.Open(kind)
					id := mine.MustSpawn(1)
					w.CatchUp()
					theirs.DrainChanges()
					if away == 0 {
						Must(t, ben.SwitchRelay(1))
					} else {
						w.Isolate(ben.Player)
					}
					mine.MustWriteTimed(id, 2, 500*ms)
					Must(t, mine.Delete(id))
					w.Sleep(away)
					w.Heal()
					mustGoAs(t, w, theirs, 2)
				})
			})
		}
	}
}

func TestAChangeOfRelayReportsNoOldRemoval(t *testing.T) {
	for _, kind := range []entity.Kind[Thing]{Avatars, Items} {
		t.Run(kind.Name(), func(t *testing.T) {
			Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				mine := Join(t, w, 1).Open(kind)
				before, during := mine.MustSpawn(1), mine.MustSpawn(1)
				w.CatchUp()
				Must(t, mine.Delete(before))
				w.CatchUp()
				ben := Join(t, w, 1)
				theirs := ben.Open(kind)
				theirs.DrainChanges()
				Must(t, mine.Delete(during))
				mustGoAs(t, w, theirs, 1)

				ben.MoveTo(w, 2)
				w.CatchUp()
				if got := theirs.DrainChanges(); len(got) > 0 {
					t.Errorf("ben was told %+v", got)
				}
			})
		})
	}
}

func TestARelayThatWasCutOffGetsTheLastTimedValue(t *testing.T) {
	for _, leaves := range []bool{false, true} {
		t.Run(fmt.Sprint("the writer leaves ", leaves), func(t *testing.T) {
			Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				Join(t, w, 1)
				id := ana.Avatars.MustSpawn(1)
				w.CatchUp()
				ben.Avatars.DrainChanges()
				w.Cut(1, 2)
				w.Sleep(4 * time.Second)
				ana.Avatars.MustWriteTimed(id, 2, 100*ms)
				Must(t, ana.Avatars.Delete(id))
				neverSeen := ana.Avatars.MustSpawn(3)
				Must(t, ana.Settle(t.Context()))
				Must(t, ana.Avatars.Delete(neverSeen))
				if leaves {
					Must(t, ana.Close())
				}
				w.Sleep(time.Second)
				w.Heal()
				w.Sleep(5 * time.Second)
				mustGoAs(t, w, ben.Avatars, 2)
			})
		})
	}
}

func TestAWriterThatChangesRelaySendsTheLastTimedValueAgain(t *testing.T) {
	for _, acked := range []string{"nothing", "the value", "both"} {
		t.Run(acked+" acked", func(t *testing.T) {
			Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				id := ana.Avatars.MustSpawn(1)
				w.CatchUp()
				ben.Avatars.DrainChanges()
				w.Cut(1, 2)
				steps := []func(){
					func() { ana.Avatars.MustWriteTimed(id, 2, 100*ms) },
					func() { Must(t, ana.Avatars.Delete(id)) },
				}
				before := map[string]int{"the value": 1, "both": 2}[acked]
				for _, step := range steps[:before] {
					step()
				}
				w.Sleep(500 * ms)
				w.Crash(1)
				for _, step := range steps[before:] {
					step()
				}
				mustGoAs(t, w, ben.Avatars, 2)
			})
		})
	}
}

func TestALastValueThatIsSentAgainInVainIsNoRollback(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		ben.Avatars.DrainChanges()
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 200 * ms})
		ana.Avatars.MustWriteTimed(id, 2, 0)
		Must(t, ana.Avatars.Delete(id))
		mustGoAs(t, w, ben.Avatars, 2)
		w.Crash(1) // with the ack on its way, or yet to leave
		w.Sleep(10 * time.Second)
		if n, got := ana.Stats().Rollbacks, ben.Avatars.DrainChanges(); n > 0 || len(got) > 0 {
			t.Errorf("ana had %d rollbacks, and ben was told %+v", n, got)
		}
	})
}

func TestAFreedRoomKeepsTheLastTimedValue(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		mine, theirs := ana.Pickups(), ben.Pickups()
		id := mine.MustSpawn(1)
		w.CatchUp()
		theirs.DrainChanges()
		w.Isolate(ben.Player)
		w.Sleep(15 * time.Second)
		mine.MustWriteTimed(id, 2, 100*ms)
		Must(t, mine.Delete(id))
		Must(t, ana.Close())
		w.Sleep(20 * time.Second)
		w.Heal()
		mustGoAs(t, w, theirs, 2)
	})
}

func TestAnEntityThatChangedOwnerBeforeARestartGoesWithItsLastTimedValue(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		mine, theirs := ana.Pickups(), ben.Pickups()
		id := mine.MustSpawnUnowned(1)
		w.CatchUp()
		Must(t, mine.Claim(id).Wait(t.Context()))
		w.CatchUp()
		theirs.DrainChanges()
		w.Isolate(ben.Player)
		w.Crash(1)
		mine.MustWriteTimed(id, 2, 100*ms)
		Must(t, mine.Delete(id))
		w.Restart(1)
		w.Sleep(5 * time.Second)
		w.Heal()
		mustGoAs(t, w, theirs, 2)
	})
}
