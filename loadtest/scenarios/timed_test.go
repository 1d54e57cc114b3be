package scenarios

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestReadsThatTheReplicaCanAnswerSendNothing(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		a, b := ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(2)
		w.CatchUp()
		ben.Tiles.MustReadTimed(a, 250*ms, 1)
		before := ben.Stats()
		for range 100 {
			ben.Tiles.MustRead(a, 1)
			ben.Tiles.MustReadTimed(b, 250*ms, 2)
		}
		if after := ben.Stats(); after != before || before.Fetches != 1 {
			t.Fatalf("before: %+v\nafter: %+v", before, after)
		}
	})
}

func TestReadNeverReturnsACausallyOverwrittenValue(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		chest, sign := ana.Tiles.MustSpawn(0), ana.Tiles.MustSpawn(0)
		w.CatchUp()
		ana.Tiles.MustWrite(chest, 1)
		ana.Tiles.MustWriteTimed(sign, 1, 0)
		w.Sleep(30 * ms)
		ben.Tiles.MustRead(sign, 1)
		ben.Tiles.MustSee(chest, 0) // only a notice has come
		ben.Tiles.MustRead(chest, 1)
		ben.Tiles.MustRead(chest, 1)
		if fetches, polls := ben.Stats().Fetches, w.Cluster.Relay(1).Stats().Polls; fetches != 1 || polls != 1 {
			t.Fatalf("that took %d fetches and %d polls", fetches, polls)
		}
	})
}

func TestReadTimedGetsTheNewestOfSeveralLazyWrites(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		id := entity.Named("score")
		ana, ben, cleo, reader := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		Join(t, w, 1).Avatars.MustSpawn(0) // holds no lease on tiles
		for _, p := range []Player{ana, ben, cleo} {
			p.Tiles.MustWrite(id, 0)
			w.Sleep(100 * ms)
		}
		for n, p := range []Player{ben, cleo, ana} {
			p.Tiles.MustWrite(id, int32(n+1))
			w.Sleep(20 * ms)
		}
		reader.Tiles.MustSee(id, 0)
		reader.Tiles.MustReadTimed(id, 10*ms, 3)
		if polls := w.Cluster.Relay(1).Stats().Polls; polls != 3 {
			t.Fatalf("three lease holders took %d polls", polls)
		}
		w.Sleep(6 * time.Second)
		ben.Tiles.MustSee(id, 3)
		reader.Tiles.MustReadTimed(id, 10*ms, 3)
		if polls := w.Cluster.Relay(1).Stats().Polls; polls != 3 {
			t.Fatalf("writers whose leases had ended were polled: %d polls", polls)
		}
	})
}

func TestALateLazyWriteUndoesNothing(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		id := ana.Tiles.MustSpawn(0)
		w.CatchUp()
		ana.Tiles.MustWrite(id, 1)
		ana.Tiles.DrainChanges()
		w.Sleep(20 * ms)
		ben.Tiles.MustWriteTimed(id, 2, 0)
		w.CatchUp()
		ben.Tiles.MustSee(id, 2)
		got := ana.Tiles.DrainChanges()
		if len(got) != 1 || got[0].Value.N != 2 || !got[0].Rollback {
			t.Fatalf("got %+v", got)
		}
		MustFail(t, got[0].Reason, clientsdk.ErrStale)
	})
}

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

func TestAnUnreachableRelayFailsOnlyWhatNeedsIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
		near, far, tile := ben.Avatars.MustSpawn(1), cleo.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		cleo.Avatars.MustWrite(far, 2)
		cleo.Tiles.MustWriteTimed(tile, 2, 0) // with a notice of the lazy write
		w.Sleep(50 * ms)
		w.CutOff(3)
		for range 2 { // before the cut is noticed, and after
			ana.Avatars.MustRead(far, 1)
			ana.Avatars.MustReadTimed(near, 0, 1)
			_, err := ana.Avatars.ReadTimed(t.Context(), far, 0)
			MustFail(t, err, clientsdk.ErrUnavailable)
			_, err = ana.Tiles.ReadTimed(t.Context(), tile, 0)
			MustFail(t, err, clientsdk.ErrUnavailable)
			MustFail(t, ana.Tiles.MustWriteTimed(tile, 3, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		}
	})
}

func TestBadReadsEndAndSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Tiles.MustSpawn(1)
		_, err := ana.Tiles.Read(t.Context(), entity.Named("nothing"))
		MustFail(t, err, clientsdk.ErrNotFound)
		_, err = ana.Tiles.ReadTimed(t.Context(), id, -ms)
		MustFail(t, err, clientsdk.ErrInvalid)

		ctx, cancel := context.WithTimeout(t.Context(), ms)
		defer cancel()
		_, err = ana.Tiles.ReadTimed(ctx, id, 0)
		MustFail(t, err, context.DeadlineExceeded)
		_, err = ana.Tiles.Read(ctx, id)
		MustFail(t, err, context.DeadlineExceeded)
		MustFail(t, ana.Tiles.MustWriteTimed(id, 2, time.Second).Wait(ctx), context.DeadlineExceeded)

		time.AfterFunc(ms, func() { _ = ana.Close() })
		_, err = ana.Tiles.ReadTimed(t.Context(), id, 0)
		MustFail(t, err, clientsdk.ErrClosed)
	})
}
