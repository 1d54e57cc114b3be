package relay_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestAPartitionHeals(t *testing.T) {
	for _, length := range []time.Duration{time.Second, 8 * time.Second, 30 * time.Second, 2 * time.Minute} {
		t.Run(length.String(), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
				ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
				a, b := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(2)
				fought, left := entity.Named("fought"), entity.Named("left")
				w.CatchUp()
				w.CutOff(1)
				ben.Tiles.MustWrite(fought, 1)
				w.Sleep(100 * ms)
				ana.Tiles.MustWrite(fought, 2)
				ben.Tiles.MustWrite(left, 3)
				w.Sleep(length)
				if length > 20*time.Second {
					ana.Avatars.MustNotSee(b)
					ben.Avatars.MustNotSee(a)
				} else {
					ben.Avatars.MustSee(a, 1)
				}
				cleo.Avatars.DrainChanges()

				w.Heal()
				w.Await(4*time.Second, "all agree", func() bool {
					cleo.Avatars.MustSee(b, 2) // never flickers, whatever the other side believed
					return Agree(ana, ben, cleo)
				})
				w.CatchUp()
				ben.Avatars.MustSee(a, 1)
				ana.Avatars.MustSee(b, 2)
				ben.Tiles.MustSee(fought, 2)
				ana.Tiles.MustSee(left, 3)
			})
		})
	}
}

func TestAChainOfRelaysCarriesEverything(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 5}, func(t *testing.T, w *World) {
		for a := entity.RelayID(1); a <= 5; a++ {
			for b := a + 2; b <= 5; b++ {
				w.Cut(a, b)
			}
		}
		w.CatchUp()
		ana, ben := Join(t, w, 1), Join(t, w, 5)
		id := ana.Avatars.MustSpawn(1)
		w.Sleep(20 * time.Second)
		ben.Avatars.MustSee(id, 1)
		Must(t, ana.Avatars.MustWriteTimed(id, 2, 100*ms).Wait(t.Context()))
		ben.Avatars.MustSee(id, 2)
		ana.Avatars.MustWrite(id, 3)
		w.Sleep(20 * ms)
		ben.Avatars.MustReadTimed(id, 10*ms, 3)
	})
}

func TestARestartedRelayCatchesUpBeforeItServes(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Tiles.MustSpawn(1)
		w.Crash(3)
		w.Restart(3)
		Join(t, w, 3).Tiles.MustSee(id, 1)
	})
}
