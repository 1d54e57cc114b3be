package scenarios

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestClaimsWorkSoonAfterAWholeGroupRestarts(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 2), Join(t, w, 3)
		kept, given := ana.Pickups().MustSpawn(1), ana.Pickups().MustSpawn(2)
		Must(t, ana.Pickups().HandOver(given, ben.ID()).Wait(t.Context()))
		ben.Pickups().MustWrite(given, 3)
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
		w.Await(3*time.Second, "both are back", func() bool { return ana.Connected() && ben.Connected() })
		Must(t, ana.Pickups().Release(kept).Wait(t.Context()))
		Must(t, ben.Pickups().Claim(kept).Wait(t.Context()))
		if took := time.Since(start); took > 3*time.Second {
			t.Fatalf("the first claim was won after %v", took)
		}
		MustFail(t, ana.Pickups().Claim(given).Wait(t.Context()), clientsdk.ErrNotFound)
		w.Sleep(4 * time.Second)
		ana.Pickups().MustNotSee(given)
		ben.Pickups().MustNotSee(given)
	})
}
