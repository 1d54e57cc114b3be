//go:build !js

package clientsdk_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

const speed = 200

// zigzag flies for 3,000 frames, with a turn to any heading every fifty. It returns, sorted, how far
// view drew the ship from where it did in the frame before, and from where the ship was.
func zigzag(w *World, pl *Pilot, view *clientsdk.Set[Ship]) (steps, misses []float32) {
	var last entity.Vec
	for n := range 3000 {
		if n%50 == 0 {
			y, x := math.Sincos(w.Rand.Float64() * 2 * math.Pi)
			pl.Vel = entity.Vec{X: float32(x), Y: float32(y)}.Scale(speed)
		}
		pl.Fly()
		at, _ := view.Position(pl.ID)
		steps, misses, last = append(steps, at.Sub(last).Len()), append(misses, at.Sub(pl.Pos).Len()), at
		w.Sleep(Frame)
	}
	slices.Sort(steps)
	slices.Sort(misses)
	return steps, misses
}

func TestARemoteShipGlidesCloseToItsPath(t *testing.T) {
	for name, c := range map[string]struct {
		network netsim.Conditions
		lag     time.Duration // the error allowed, as time at full speed
	}{
		"good":    {netsim.Conditions{Delay: 5 * ms}, 120 * ms},
		"jittery": {netsim.Conditions{Delay: 30 * ms, Jitter: 60 * ms, Loss: 0.03}, 350 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{Link: c.network}, func(t *testing.T, w *World) {
				pl, view := Launch(t, Join(t, w, 1), Ships, 0), clientsdk.Open(w.Join(1).Room, Ships)
				w.CatchUp()
				steps, misses := zigzag(w, pl, view)
				if step := steps[2970]; step > 2.5*speed*float32(Frame.Seconds()) {
					t.Errorf("one frame in a hundred, the ship jumps by %v", step)
				}
				if miss := misses[2970]; miss > speed*float32(c.lag.Seconds()) {
					t.Errorf("one frame in a hundred, the ship is %v from its path", miss)
				}
				pl.Vel = entity.Vec{}
				var last entity.Vec
				for range 150 {
					pl.Fly()
					last, _ = view.Position(pl.ID)
					w.Sleep(Frame)
				}
				if miss := last.Sub(pl.Pos).Len(); miss > 0.01 {
					t.Errorf("the ship rests %v from its place", miss)
				}
			})
		})
	}
}

func TestATeleportSnaps(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		pl, view := Launch(t, Join(t, w, 1), Ships, 0), clientsdk.Open(w.Join(2).Room, Ships)
		w.CatchUp()
		var drawn []float32
		for n := range 30 {
			if n == 5 {
				pl.Jump(30)
			}
			pl.Fly()
			at, _ := view.Position(pl.ID)
			drawn = append(drawn, at.X)
			w.Sleep(Frame)
		}
		if got := fmt.Sprint(slices.Compact(drawn)); got != "[0 30]" {
			t.Fatalf("the ship was drawn at %s", got)
		}
	})
}

var glideSeeds = flag.Uint64("glide-seeds", 0, "how many seeds TestGlideFigures measures each link with")

// TestGlideFigures prints the table of movement in docs/performance.md.
func TestGlideFigures(t *testing.T) {
	if *glideSeeds == 0 {
		t.Skip("it only measures: pass -glide-seeds")
	}
	for _, link := range []struct {
		name string
		netsim.Conditions
	}{
		{"clean", netsim.Conditions{Delay: 30 * ms}},
		{"loss2", netsim.Conditions{Delay: 30 * ms, Loss: 0.02}},
		{"jitter", netsim.Conditions{Delay: 30 * ms, Jitter: 60 * ms, Loss: 0.03}},
		{"loss10", netsim.Conditions{Delay: 30 * ms, Loss: 0.1}},
	} {
		t.Run(link.name, func(t *testing.T) {
			var allSteps, allMisses, worst []float32
			var packets int64
			for seed := range *glideSeeds {
				gametest.Run(t, gametest.Config{Link: link.Conditions, Seed: seed + 1}, func(t *testing.T, w *World) {
					ana := Join(t, w, 1)
					pl, view := Launch(t, ana, Ships, 0), clientsdk.Open(w.Join(1).Room, Ships)
					w.CatchUp()
					before := ana.Stats().PacketsSent
					steps, misses := zigzag(w, pl, view)
					packets += ana.Stats().PacketsSent - before
					allSteps, allMisses = append(allSteps, steps...), append(allMisses, misses...)
					worst = append(worst, misses[len(misses)*99/100])
				})
			}
			t.Logf("error %.1f, worst seed's 99th %.1f, step %.2f, writer's packets a second %.1f",
				percentiles(allMisses), slices.Max(worst), percentiles(allSteps), float64(packets)/float64(len(allSteps))/Frame.Seconds())
		})
	}
}

// percentiles returns the 50th, the 90th and the 99th.
func percentiles(values []float32) [3]float32 {
	slices.Sort(values)
	n := len(values)
	return [3]float32{values[n/2], values[n*90/100], values[n*99/100]}
}
