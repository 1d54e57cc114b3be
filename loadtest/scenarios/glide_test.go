package scenarios

import (
	"flag"
	"slices"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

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
