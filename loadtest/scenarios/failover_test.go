package scenarios

import (
	"flag"
	"slices"
	"testing"
	"time"

	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

var failovers = flag.Int("failovers", 25, "how many failovers to time on each link")

func TestHowLongAFailoverTakes(t *testing.T) {
	for name, c := range map[string]struct {
		link   netsim.Conditions
		median time.Duration // at most
	}{
		"near":  {netsim.Conditions{Delay: 25 * ms}, 2200 * ms},
		"lossy": {netsim.Conditions{Delay: 50 * ms, Loss: 0.25}, 3 * time.Second},
		"far":   {netsim.Conditions{Delay: 250 * ms}, 3500 * ms},
		"awful": {netsim.Conditions{Delay: 250 * ms, Loss: 0.4}, 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			var times []time.Duration
			for seed := range uint64(*failovers) {
				gametest.Run(t, gametest.Config{Relays: 3, Seed: seed + 1}, func(t *testing.T, w *World) {
					times = append(times, timeFailover(t, w, c.link))
				})
			}
			slices.Sort(times)
			percentile := func(n int) time.Duration { return times[len(times)*n/100].Round(10 * ms) }
			t.Logf("median %v, 90%% %v, 99%% %v", percentile(50), percentile(90), percentile(99))
			if percentile(50) > c.median {
				t.Errorf("the median is over %v", c.median)
			}
		})
	}
}

// timeFailover returns how long after its relay's death a player has the room from another.
func timeFailover(t *testing.T, w *World, link netsim.Conditions) time.Duration {
	ana := Join(t, w, 1)
	ana.Avatars.MustSpawn(1)
	w.Net.SetHost(ana.NetHost.Name(), link)
	w.Sleep(10*time.Second + time.Duration(w.Rand.IntN(500))*ms)
	w.Await(2*time.Minute, "ana is connected", ana.Connected)
	dead := ana.Status().Relay
	w.Net.Isolate(cluster.HostName(dead))
	return w.Await(2*time.Minute, "ana is on another relay", func() bool { return ana.Connected() && ana.Status().Relay != dead })
}

func TestADeletionThatDiesWithItsRelayIsSentAgainHoweverLongItWasCutOff(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id, kept := ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(2)
		w.CatchUp()
		w.Cut(1, 2)
		Must(t, ana.Tiles.Delete(id))
		w.Sleep(3 * time.Minute)
		w.Crash(1)
		w.Sleep(10 * time.Second)
		for _, p := range []Player{ana, ben} {
			p.Tiles.MustSee(kept, 2)
			p.Tiles.MustNotSee(id)
		}
	})
}

func TestAWriteThatADeletionOvertookDoesNotBringTheEntityBackUnmarked(t *testing.T) {
	Run(t, gametest.Config{Relays: 2, Link: netsim.Conditions{Delay: 20 * ms}}, func(t *testing.T, w *World) {
		ana, ben, _ := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(1)
		w.CatchUp()
		ana.Tiles.MustWriteTimed(id, 2, 0) // for a lease
		w.Sleep(500 * ms)
		w.Cut(1, 2)
		ana.Tiles.MustWrite(id, 3)
		Must(t, ben.Tiles.Delete(id))
		w.Await(time.Second, "the deletion comes", func() bool { _, ok := ana.Tiles.Get(id); return !ok })
		w.Isolate(ben.Player)
		w.Crash(1)
		ana.Tiles.DrainChanges()
		w.Sleep(10 * time.Second)
		if changes := ana.Tiles.DrainChanges(); len(changes) != 1 || changes[0].Removed || !changes[0].Rollback {
			t.Fatalf("the lost deletion was reported as %+v", changes)
		}
	})
}
