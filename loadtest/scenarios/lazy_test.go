package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestLossDoesNotHurryLazyWrites(t *testing.T) {
	const seconds = 60
	for _, loss := range []float64{0.005, 0.02, 0.2} {
		t.Run(fmt.Sprint(loss), func(t *testing.T) {
			link := netsim.Conditions{Delay: 40 * ms, Jitter: 10 * ms, Loss: loss}
			gametest.Run(t, gametest.Config{Link: link}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 1)
				id := ana.Avatars.MustSpawn(0)
				w.CatchUp()
				accepted, packets := w.Cluster.Relay(1).Stats().WritesAccepted, ana.Stats().PacketsSent
				frames := int32(seconds * time.Second / Frame)
				for n := range frames {
					ana.Avatars.MustWrite(id, n+1)
					w.Sleep(Frame)
				}
				accepted, packets = w.Cluster.Relay(1).Stats().WritesAccepted-accepted, ana.Stats().PacketsSent-packets
				if accepted > seconds*3/2 || packets > seconds*10 {
					t.Errorf("in %d lazy intervals, %d writes reached the relay and %d packets left", seconds, accepted, packets)
				}
				w.Await(10*time.Second, "the last write arrives", func() bool { return ben.Avatars.Has(id, frames) })
			})
		})
	}
}

func TestAHeldWriteWhoseEntityHasGoneCostsFewPackets(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, gate := Join(t, w, 1), Join(t, w, 1), entity.Named("gate")
		avatar := ana.Avatars.MustSpawn(0)
		ana.Tiles.MustWrite(gate, 1)
		w.CatchUp()
		ana.Tiles.MustWrite(gate, 2)
		w.Sleep(ms)
		Must(t, ben.Tiles.Delete(gate))
		w.Sleep(30 * ms)
		packets := ana.Stats().PacketsSent
		ana.Avatars.MustWriteTimed(avatar, 1, 50*ms)
		w.Sleep(time.Second)
		if packets = ana.Stats().PacketsSent - packets; packets > 8 {
			t.Errorf("%d packets left in a second", packets)
		}
		ana.Tiles.MustNotSee(gate)
	})
}

func TestASharedKindGetsItsLeaseThoughItIsWrittenInEveryFrame(t *testing.T) {
	Run(t, gametest.Config{Link: netsim.Conditions{Delay: 40 * ms}}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Tiles.MustSpawn(0)
		for n := range int32(10 * time.Second / Frame) {
			ana.Tiles.MustWrite(id, n)
			w.Sleep(Frame)
		}
		if accepted := w.Cluster.Relay(1).Stats().WritesAccepted; accepted > 20 {
			t.Errorf("%d writes reached the relay in ten lazy intervals", accepted)
		}
	})
}
