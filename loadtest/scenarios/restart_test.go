package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestClaimsWorkSoonAfterAWholeGroupRestarts(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 2), join(t, w, 3)
		kept, given := ana.pickups().spawn(1), ana.pickups().spawn(2)
		must(t, ana.pickups().HandOver(given, ben.id()).Wait(t.Context()))
		ben.pickups().write(given, 3)
		w.CatchUp()
		for _, id := range w.Cluster.IDs() {
			w.Net.Isolate(cluster.HostName(id))
		}
		for _, id := range w.Cluster.IDs() {
			w.Crash(id)
		}
		for _, id := range w.Cluster.IDs() {
			w.Restart(id)
		}
		start := time.Now()
		w.Await(3*time.Second, "both are back", func() bool { return ana.connected() && ben.connected() })
		must(t, ana.pickups().Release(kept).Wait(t.Context()))
		must(t, ben.pickups().Claim(kept).Wait(t.Context()))
		if took := time.Since(start); took > 3*time.Second {
			t.Fatalf("the first claim was won after %v", took)
		}
		mustFail(t, ana.pickups().Claim(given).Wait(t.Context()), clientsdk.ErrNotFound)
		w.Sleep(4 * time.Second)
		ana.pickups().mustNotSee(given)
		ben.pickups().mustNotSee(given)
	})
}
