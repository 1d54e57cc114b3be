package scenarios

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestReadsThatTheReplicaCanAnswerSendNothing(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		a, b := ana.tiles.spawn(1), ana.tiles.spawn(2)
		w.CatchUp()
		ben.tiles.mustReadTimed(a, 250*ms, 1)
		before := ben.Stats()
		for range 100 {
			ben.tiles.mustRead(a, 1)
			ben.tiles.mustReadTimed(b, 250*ms, 2)
		}
		if after := ben.Stats(); after != before || before.Fetches != 1 {
			t.Fatalf("before: %+v\nafter: %+v", before, after)
		}
	})
}

func TestReadNeverReturnsACausallyOverwrittenValue(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		chest, sign := ana.tiles.spawn(0), ana.tiles.spawn(0)
		w.CatchUp()
		ana.tiles.write(chest, 1)
		ana.tiles.writeTimed(sign, 1, 0)
		w.Sleep(30 * ms)
		ben.tiles.mustRead(sign, 1)
		ben.tiles.mustSee(chest, 0) // only a notice has come
		ben.tiles.mustRead(chest, 1)
		ben.tiles.mustRead(chest, 1)
		if fetches, polls := ben.Stats().Fetches, w.Cluster.Relay(1).Stats().Polls; fetches != 1 || polls != 1 {
			t.Fatalf("that took %d fetches and %d polls", fetches, polls)
		}
	})
}

func TestReadTimedGetsTheNewestOfSeveralLazyWrites(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		id := entity.Named("score")
		ana, ben, cleo, reader := join(t, w, 1), join(t, w, 1), join(t, w, 1), join(t, w, 1)
		join(t, w, 1).avatars.spawn(0) // holds no lease on tiles
		for _, p := range []player{ana, ben, cleo} {
			p.tiles.write(id, 0)
			w.Sleep(100 * ms)
		}
		for n, p := range []player{ben, cleo, ana} {
			p.tiles.write(id, int32(n+1))
			w.Sleep(20 * ms)
		}
		reader.tiles.mustSee(id, 0)
		reader.tiles.mustReadTimed(id, 10*ms, 3)
		if polls := w.Cluster.Relay(1).Stats().Polls; polls != 3 {
			t.Fatalf("three lease holders took %d polls", polls)
		}
		w.Sleep(6 * time.Second)
		ben.tiles.mustSee(id, 3)
		reader.tiles.mustReadTimed(id, 10*ms, 3)
		if polls := w.Cluster.Relay(1).Stats().Polls; polls != 3 {
			t.Fatalf("writers whose leases had ended were polled: %d polls", polls)
		}
	})
}

func TestALateLazyWriteUndoesNothing(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		id := ana.tiles.spawn(0)
		w.CatchUp()
		ana.tiles.write(id, 1)
		ana.tiles.changes()
		w.Sleep(20 * ms)
		ben.tiles.writeTimed(id, 2, 0)
		w.CatchUp()
		ben.tiles.mustSee(id, 2)
		got := ana.tiles.changes()
		if len(got) != 1 || got[0].Value.N != 2 || !got[0].Rollback {
			t.Fatalf("got %+v", got)
		}
		mustFail(t, got[0].Reason, clientsdk.ErrStale)
	})
}

func TestManyTimedWritesInOneDeltaCostOneMessage(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		id := ana.avatars.spawn(0)
		w.CatchUp()
		heard := ben.Stats().PacketsReceived
		w.Await(time.Second, "a heartbeat has just come", func() bool { return ben.Stats().PacketsReceived > heard })
		before, accepted := ben.Stats().Updates, w.Cluster.Relay(1).Stats().WritesAccepted
		var receipts []clientsdk.Receipt
		for n := range int32(100) {
			receipts = append(receipts, ana.avatars.writeTimed(id, n+1, 400*ms))
			w.Sleep(ms)
		}
		for _, receipt := range receipts {
			must(t, receipt.Wait(t.Context()))
		}
		ben.avatars.mustSee(id, 100)
		if down, up := ben.Stats().Updates-before, w.Cluster.Relay(1).Stats().WritesAccepted-accepted; down != 1 || up > 2 {
			t.Fatalf("100 writes took %d updates to the relay and %d from it", up, down)
		}
	})
}

func TestAReceiptCoversTheCausalPastOnEveryRelay(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 3)
		a, b := ana.avatars.spawn(0), ana.avatars.spawn(0)
		w.CatchUp()
		ana.avatars.write(a, 1)
		met := ana.avatars.writeTimed(b, 1, 100*ms)
		w.Sleep(100 * ms)
		ben.avatars.mustRead(a, 1)
		ben.avatars.mustSee(b, 1)
		missed := ana.avatars.writeTimed(b, 2, 2*ms) // under the path's delay
		w.Sleep(10 * time.Second)
		must(t, met.Wait(t.Context()))
		mustFail(t, missed.Wait(t.Context()), clientsdk.ErrMissed)
		ben.avatars.mustSee(b, 2)
		if stats := ana.Stats(); stats.MissedDeadlines != 1 || stats.LastMiss != 3*ms {
			t.Fatalf("the writer was told %+v", stats)
		}
	})
}

func TestMinDeltaIsADeltaThatTheLinkHolds(t *testing.T) {
	run(t, gametest.Config{Link: netsim.Conditions{Delay: 40 * ms}}, func(t *testing.T, w *world) {
		ana, _ := join(t, w, 1), join(t, w, 1)
		id := ana.avatars.spawn(0)
		w.Sleep(5 * time.Second)
		delta := ana.Status().MinDelta
		if delta > 120*ms {
			t.Fatalf("MinDelta is %v on a path of 80 ms", delta)
		}
		must(t, ana.avatars.writeTimed(id, 1, delta).Wait(t.Context()))
		mustFail(t, ana.avatars.writeTimed(id, 2, 70*ms).Wait(t.Context()), clientsdk.ErrMissed)
	})
}

func TestALooserReaderIsSentLess(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, keen, spectator, phone := join(t, w, 1), join(t, w, 1), join(t, w, 1), join(t, w, 1)
		avatar, tile := ana.avatars.spawn(0), ana.tiles.spawn(0)
		must(t, spectator.SetDelta(time.Second))
		must(t, phone.tiles.SetDelta(time.Second))
		mustFail(t, phone.SetDelta(-1), clientsdk.ErrInvalid)
		w.CatchUp()
		var receipt clientsdk.Receipt
		for n := range int32(100) {
			ana.avatars.writeTimed(avatar, n+1, 50*ms)
			receipt = ana.tiles.writeTimed(tile, n+1, 50*ms)
			w.Sleep(50 * ms)
			phone.avatars.mustSee(avatar, n+1)
			if v, _ := spectator.tiles.Get(tile); v.N < n+1-20 {
				t.Fatalf("the spectator has %d when the writer has %d", v.N, n+1)
			}
		}
		k, s, p := keen.Stats().Updates, spectator.Stats().Updates, phone.Stats().Updates
		if k < 200 || s > 25 || p > 120 {
			t.Fatalf("the keen reader got %d updates, the spectator %d and the phone %d", k, s, p)
		}
		phone.tiles.mustRead(tile, 100) // it has read the avatar's write, which came after
		must(t, receipt.Wait(t.Context()))
		spectator.tiles.mustRead(tile, 100)
	})
}

func TestADeadWriterFailsReadsUntilItsLeaseEnds(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 1), join(t, w, 2)
		dead, alive := ana.avatars.spawn(1), ben.avatars.spawn(1)
		w.CatchUp()
		w.Isolate(ana.Player)
		ana.avatars.write(dead, 2)
		w.Sleep(100 * ms)
		cleo.avatars.mustReadTimed(alive, 50*ms, 1)
		for _, p := range []player{ben, cleo} {
			_, err := p.avatars.ReadTimed(t.Context(), dead, 50*ms)
			mustFail(t, err, clientsdk.ErrUnavailable)
			if !strings.Contains(err.Error(), "from player "+ana.id().String()) {
				t.Fatalf("%q does not name the writer", err)
			}
		}
		w.Sleep(time.Second)
		cleo.avatars.mustReadTimed(dead, 50*ms, 1)
	})
}

func TestACutOffReaderLosesItsLease(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		id := ana.avatars.spawn(1)
		w.CatchUp()
		w.Isolate(ben.Player)
		cut := time.Now()
		mustFail(t, ana.avatars.writeTimed(id, 2, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
		w.Sleep(3*time.Second - time.Since(cut))
		_, err := ben.avatars.Read(t.Context(), id)
		mustFail(t, err, clientsdk.ErrDisconnected)
		ben.avatars.mustSee(id, 1)
		must(t, ana.avatars.writeTimed(id, 3, 100*ms).Wait(t.Context()))
		mustFail(t, ben.tiles.writeTimed(entity.Named("x"), 1, 100*ms).Wait(t.Context()), clientsdk.ErrMissed)
	})
}

func TestAnUnreachableRelayFailsOnlyWhatNeedsIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 3)
		near, far, tile := ben.avatars.spawn(1), cleo.avatars.spawn(1), ana.tiles.spawn(1)
		w.CatchUp()
		cleo.avatars.write(far, 2)
		cleo.tiles.writeTimed(tile, 2, 0) // with a notice of the lazy write
		w.Sleep(50 * ms)
		w.CutOff(3)
		for range 2 { // before the cut is noticed, and after
			ana.avatars.mustRead(far, 1)
			ana.avatars.mustReadTimed(near, 0, 1)
			_, err := ana.avatars.ReadTimed(t.Context(), far, 0)
			mustFail(t, err, clientsdk.ErrUnavailable)
			_, err = ana.tiles.ReadTimed(t.Context(), tile, 0)
			mustFail(t, err, clientsdk.ErrUnavailable)
			mustFail(t, ana.tiles.writeTimed(tile, 3, time.Second).Wait(t.Context()), clientsdk.ErrMissed)
		}
	})
}

func TestBadReadsEndAndSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		id := ana.tiles.spawn(1)
		_, err := ana.tiles.Read(t.Context(), entity.Named("nothing"))
		mustFail(t, err, clientsdk.ErrNotFound)
		_, err = ana.tiles.ReadTimed(t.Context(), id, -ms)
		mustFail(t, err, clientsdk.ErrInvalid)

		ctx, cancel := context.WithTimeout(t.Context(), ms)
		defer cancel()
		_, err = ana.tiles.ReadTimed(ctx, id, 0)
		mustFail(t, err, context.DeadlineExceeded)
		_, err = ana.tiles.Read(ctx, id)
		mustFail(t, err, context.DeadlineExceeded)
		mustFail(t, ana.tiles.writeTimed(id, 2, time.Second).Wait(ctx), context.DeadlineExceeded)

		time.AfterFunc(ms, func() { _ = ana.Close() })
		_, err = ana.tiles.ReadTimed(t.Context(), id, 0)
		mustFail(t, err, clientsdk.ErrClosed)
	})
}
