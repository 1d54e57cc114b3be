//go:build !js

package clientsdk_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func mustGiveUpClosing(t *testing.T, p Player, want error) {
	t.Helper()
	start := time.Now()
	MustFail(t, p.Close(), want)
	if took := time.Since(start); took < 4*time.Second || took > 4500*ms {
		t.Errorf("Close took %v", took)
	}
}

func TestCloseGivesUpFourSecondsAfterTheLastProgress(t *testing.T) {
	t.Run("an ack", func(t *testing.T) {
		Run(t, gametest.Config{}, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			w.CatchUp()
			ana.Avatars.MustSpawn(1)
			w.Sleep(7 * ms) // its ack is on the way
			w.Net.CutOneWay(ana.NetHost.Name(), cluster.HostName(1))
			ana.Avatars.MustSpawn(2)
			mustGiveUpClosing(t, ana, clientsdk.ErrDisconnected)
		})
	})
	t.Run("a confirmation", func(t *testing.T) {
		Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
			ana := Join(t, w, 1)
			w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), netsim.Conditions{Delay: 50 * ms})
			w.CatchUp()
			ana.Items().MustWrite(X, 1)
			w.Sleep(70 * ms) // it is on its way back
			w.Net.CutOneWay(cluster.HostName(1), cluster.HostName(2))
			ana.Items().MustWrite(Y, 1)
			mustGiveUpClosing(t, ana, clientsdk.ErrUnavailable)
		})
	})
}

func TestCloseWaitsForAsLongAsWritesGetThrough(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 20 * ms, Bandwidth: 100_000})
		for range 200 {
			_, err := ana.Tiles.Spawn(Thing{Blob: make([]byte, 4000)})
			Must(t, err)
		}
		start := time.Now()
		Must(t, ana.Close())
		if took := time.Since(start); took < 5*time.Second {
			t.Errorf("the link is too quick for this story: Close took %v", took)
		}
	})
}

func TestCloseGivesUpOnTimeIfItsRelayDiesMeanwhile(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Cut(1, 2)
		ana.Items().MustWrite(X, 1)
		w.Sleep(time.Second)
		time.AfterFunc(3900*ms, func() { w.Isolate(ana.Player) })
		mustGiveUpClosing(t, ana, clientsdk.ErrUnavailable)
	})
}

func TestCloseCountsAWriteThatGetsThroughAgainAsProgress(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Net.SetHost(ana.NetHost.Name(), netsim.Conditions{Delay: 60 * ms})
		w.Cut(1, 2)
		ana.Tiles.MustWrite(X, 1)
		ana.Items().MustWrite(X, 1)
		w.Sleep(time.Second)
		w.Net.Cut(ana.NetHost.Name(), cluster.HostName(1))
		start := time.Now()
		MustFail(t, ana.Close(), clientsdk.ErrUnavailable)
		if took := time.Since(start); took < 5*time.Second {
			t.Errorf("Close took %v", took)
		}
	})
}
