//go:build !js

package clientsdk_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestManyTimedWritesInOneDeltaCostOneMessage(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(0)
		w.CatchUp()
		heard := ben.Stats().PacketsReceived
		w.Await(time.Second, "a heartbeat has just come", func() bool { return ben.Stats().PacketsReceived > heard })
		before, accepted := ben.Stats().Updates, w.Cluster.Relay(1).Stats().WritesAccepted
		var receipts []clientsdk.Receipt
		for n := range int32(100) {
			receipts = append(receipts, ana.Avatars.MustWriteTimed(id, n+1, 400*ms))
			w.Sleep(ms)
		}
		for _, receipt := range receipts {
			Must(t, receipt.Wait(t.Context()))
		}
		ben.Avatars.MustSee(id, 100)
		if down, up := ben.Stats().Updates-before, w.Cluster.Relay(1).Stats().WritesAccepted-accepted; down != 1 || up > 2 {
			t.Fatalf("100 writes took %d updates to the relay and %d from it", up, down)
		}
	})
}

func TestAReceiptCoversTheCausalPastOnEveryRelay(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 3)
		a, b := ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0)
		w.CatchUp()
		ana.Avatars.MustWrite(a, 1)
		met := ana.Avatars.MustWriteTimed(b, 1, 100*ms)
		w.Sleep(100 * ms)
		ben.Avatars.MustRead(a, 1)
		ben.Avatars.MustSee(b, 1)
		missed := ana.Avatars.MustWriteTimed(b, 2, 2*ms) // under the path's delay
		w.Sleep(10 * time.Second)
		Must(t, met.Wait(t.Context()))
		MustFail(t, missed.Wait(t.Context()), clientsdk.ErrMissed)
		ben.Avatars.MustSee(b, 2)
		if stats := ana.Stats(); stats.MissedDeadlines != 1 || stats.LastMiss != 3*ms {
			t.Fatalf("the writer was told %+v", stats)
		}
	})
}

func TestMinDeltaIsADeltaThatTheLinkHolds(t *testing.T) {
	Run(t, gametest.Config{Link: netsim.Conditions{Delay: 40 * ms}}, func(t *testing.T, w *World) {
		ana, _ := Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(0)
		w.Sleep(5 * time.Second)
		delta := ana.Status().MinDelta
		if delta > 120*ms {
			t.Fatalf("MinDelta is %v on a path of 80 ms", delta)
		}
		Must(t, ana.Avatars.MustWriteTimed(id, 1, delta).Wait(t.Context()))
		MustFail(t, ana.Avatars.MustWriteTimed(id, 2, 70*ms).Wait(t.Context()), clientsdk.ErrMissed)
	})
}

func TestALooserReaderIsSentLess(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, keen, spectator, phone := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(0), ana.Tiles.MustSpawn(0)
		Must(t, spectator.SetDelta(time.Second))
		Must(t, phone.Tiles.SetDelta(time.Second))
		MustFail(t, phone.SetDelta(-1), clientsdk.ErrInvalid)
		w.CatchUp()
		var receipt clientsdk.Receipt
		for n := range int32(100) {
			ana.Avatars.MustWriteTimed(avatar, n+1, 50*ms)
			receipt = ana.Tiles.MustWriteTimed(tile, n+1, 50*ms)
			w.Sleep(50 * ms)
			phone.Avatars.MustSee(avatar, n+1)
			if v, _ := spectator.Tiles.Get(tile); v.N < n+1-20 {
				t.Fatalf("the spectator has %d when the writer has %d", v.N, n+1)
			}
		}
		k, s, p := keen.Stats().Updates, spectator.Stats().Updates, phone.Stats().Updates
		if k < 200 || s > 25 || p > 120 {
			t.Fatalf("the keen reader got %d updates, the spectator %d and the phone %d", k, s, p)
		}
		phone.Tiles.MustRead(tile, 100) // it has read the avatar's write, which came after
		Must(t, receipt.Wait(t.Context()))
		spectator.Tiles.MustRead(tile, 100)
	})
}

func TestCallsEndOnTimeBehindLargeValues(t *testing.T) {
	choked := netsim.Conditions{Delay: 20 * ms, Bandwidth: 30_000}
	for _, where := range []string{"between the relays", "to the client"} {
		t.Run(where, func(t *testing.T) {
			Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				mine, theirs := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(1)
				w.CatchUp()
				if where == "to the client" {
					w.Net.SetHost(ana.NetHost.Name(), choked)
				} else {
					w.Net.SetLink(cluster.HostName(1), cluster.HostName(2), choked)
				}
				for range 20 {
					for _, p := range []Player{ana, ben} {
						_, err := p.Tiles.Spawn(Thing{Blob: make([]byte, 60_000)})
						Must(t, err)
					}
				}
				w.Sleep(500 * ms)

				start := time.Now()
				MustFail(t, ana.Avatars.MustWriteTimed(mine, 2, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
				if took := time.Since(start); took > 3500*ms {
					t.Errorf("the receipt took %v", took)
				}
				start = time.Now()
				_, err := ana.Avatars.ReadTimed(t.Context(), theirs, 0)
				if took := time.Since(start); !undecided(err) || took > 3200*ms {
					t.Errorf("the read gave %v after %v", err, took)
				}
			})
		})
	}
}

func TestAReceiptIsMetOnTimeForAReaderWithALongDelta(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(1)
		Must(t, ben.SetDelta(20*time.Second))
		w.CatchUp()
		defer Every(Frame, func() { _ = ana.Shouts().SendTo(ana.ID(), Thing{}) })() // a busy link is not a stalled one
		start := time.Now()
		Must(t, ana.Avatars.MustWriteTimed(id, 2, 100*ms).Wait(t.Context()))
		if took := time.Since(start); took > time.Second {
			t.Errorf("the receipt took %v", took)
		}
		ben.Avatars.MustSee(id, 1)
		ben.Avatars.MustRead(id, 2)
	})
}

func TestAFramesTimedWritesShareAPacketAndALoneOneWaitsForNothing(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		ids := []entity.ID{ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0)}
		w.CatchUp()
		var n int32
		// play returns how many packets left during the writes of 60 frames, and how many in all.
		play := func(ids []entity.ID) (during, all int64) {
			first := ana.Stats().PacketsSent
			for range 60 {
				before := ana.Stats().PacketsSent
				for _, id := range ids {
					n++
					ana.Avatars.MustWriteTimed(id, n, 100*time.Millisecond)
				}
				during += ana.Stats().PacketsSent - before
				w.Sleep(50 * ms)
			}
			return during, ana.Stats().PacketsSent - first
		}
		play(ids[:1])
		if during, _ := play(ids[:1]); during != 60 {
			t.Errorf("%d of 60 lone writes left at once", during)
		}
		if _, all := play(ids); all > 63 {
			t.Errorf("60 frames of three writes took %d packets", all)
		}
	})
}

func TestTimedWritesArriveByTheirDeadlineAndNotMuchSooner(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 2)
		id := ana.Avatars.MustSpawn(0)
		w.CatchUp()
		for n, delta := range []time.Duration{0, 30 * ms, 60 * ms, 200 * ms} {
			n := int32(n + 1)
			ana.Avatars.MustWriteTimed(id, n, delta)
			took := w.Await(time.Second, "both have it", func() bool { return ben.Avatars.Has(id, n) && cleo.Avatars.Has(id, n) })
			if took > max(delta, 21*ms) {
				t.Errorf("a write with Δ = %v took %v", delta, took)
			}
			w.Sleep(700 * ms)
		}
	})
}

func TestSettingsGoAtOnceAndHaveNoDeadline(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		for seats := 3; seats < 6; seats++ {
			Must(t, ana.SetSettings(clientsdk.RoomSettings{MaxPlayers: seats}))
			w.Await(40*ms, "ben has the settings", func() bool { return ben.Settings().MaxPlayers == seats })
			w.Sleep(100 * ms)
		}
		mustMissNothing(t, w, ana, ben)
	})
}
