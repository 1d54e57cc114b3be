package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestARemovalHasTheLastTimedValue(t *testing.T) {
	for _, gap := range []time.Duration{0, 30 * ms} {
		for _, leaves := range []bool{false, true} {
			t.Run(fmt.Sprint("gap ", gap, ", by leaving ", leaves), func(t *testing.T) {
				onBadLinks(t, 2, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
					ana, readers := join(t, w, 1), []player{join(t, w, 1), join(t, w, 2)}
					id := ana.avatars.spawn(1)
					for _, p := range readers {
						w.Await(time.Minute, "the avatar shows", func() bool { return p.avatars.has(id, 1) })
						p.avatars.changes()
					}
					ana.avatars.writeTimed(id, 2, time.Second)
					w.Sleep(gap)
					if leaves {
						must(t, ana.Close())
					} else {
						must(t, ana.avatars.Delete(id))
					}
					for i, p := range readers {
						w.Await(time.Minute, "the avatar goes", func() bool { return p.avatars.Len() == 0 })
						if got := p.avatars.changes(); len(got) != 1 || got[0].Value.N != 2 || got[0].Rollback {
							t.Errorf("reader %d was told %+v", i, got)
						}
					}
				})
			})
		}
	}
}

func TestAfterALongAbsenceOnlyWhatLeftTheAreaIsOutside(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1, clientsdk.WithArea(clientsdk.Area{Radius: 100}))
		sailed, sunk, view := launch(t, ana, ships, 0), launch(t, ana, ships, 0), clientsdk.Open(ben.Room, ships)
		w.CatchUp()
		for range view.Changes() {
		}
		w.Isolate(ben.Player)
		sailed.jump(500)
		must(t, sunk.Delete(sunk.id))
		w.Sleep(2 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		outside := map[entity.ID]bool{}
		for c := range view.Changes() {
			if c.Removed {
				outside[c.ID] = c.Outside
			}
		}
		if len(outside) != 2 || !outside[sailed.id] || outside[sunk.id] {
			t.Fatalf("the removals, and whether they are Outside: %v", outside)
		}
	})
}

func TestARepeatedLastValueBringsNothingBack(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		const bullets = 40
		ana, ben := join(t, w, 1), join(t, w, 1)
		w.Net.SetHost(ben.NetHost.Name(), netsim.Conditions{Delay: 30 * ms, Loss: 0.1})
		removals := map[entity.ID]int{}
		play := func() {
			for range 20 {
				w.Sleep(frame)
				for _, c := range ben.avatars.changes() {
					if c.Removed {
						removals[c.ID]++
					}
				}
			}
		}
		for range bullets {
			id := ana.avatars.spawn(1)
			play()
			ana.avatars.writeTimed(id, 2, 80*ms)
			must(t, ana.avatars.Delete(id))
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
