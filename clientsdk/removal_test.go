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
					for i, p := range readers {
						w.Await(time.Minute, "the avatar goes", func() bool { return p.Avatars.Len() == 0 })
						if got := p.Avatars.DrainChanges(); len(got) != 1 || got[0].Value.N != 2 || got[0].Rollback {
							t.Errorf("reader %d was told %+v", i, got)
						}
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
