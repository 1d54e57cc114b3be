//go:build !js

package clientsdk_test

import (
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestADeadWriterFailsReadsUntilItsLeaseEnds(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		dead, alive := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ana.Avatars.MustWrite(dead, 2)
		w.Sleep(100 * ms)
		cleo.Avatars.MustReadTimed(alive, 50*ms, 1)
		for _, p := range []Player{ben, cleo} {
			_, err := p.Avatars.ReadTimed(t.Context(), dead, 50*ms)
			MustFail(t, err, clientsdk.ErrUnavailable)
			if !strings.Contains(err.Error(), "from player "+ana.ID().String()) {
				t.Fatalf("%q does not name the writer", err)
			}
		}
		w.Sleep(time.Second)
		cleo.Avatars.MustReadTimed(dead, 50*ms, 1)
	})
}

func TestACutOffReaderLosesItsLease(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ben.Player)
		cut := time.Now()
		MustFail(t, ana.Avatars.MustWriteTimed(id, 2, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
		w.Sleep(3*time.Second - time.Since(cut))
		_, err := ben.Avatars.Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrDisconnected)
		ben.Avatars.MustSee(id, 1)
		Must(t, ana.Avatars.MustWriteTimed(id, 3, 100*ms).Wait(t.Context()))
		MustFail(t, ben.Tiles.MustWriteTimed(entity.Named("x"), 1, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
	})
}

func TestARestartedRelayHonoursTheLeasesThatItGave(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ana.Avatars.MustWrite(id, 2)
		w.Crash(1)
		w.Restart(1)
		w.Sleep(500 * ms)
		if v, err := ben.Avatars.ReadTimed(t.Context(), id, 100*ms); err == nil && v.N != 2 {
			t.Fatalf("a timed read gave %d as fresh, within the lease under which ana wrote 2", v.N)
		}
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
