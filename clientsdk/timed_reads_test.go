//go:build !js

package clientsdk_test

import (
	"context"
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
		ben.Tiles.MustSee(chest, 0) // only an invalidation has come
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

func TestAnUnreachableRelayFailsOnlyWhatNeedsIt(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)
		near, far, tile := ben.Avatars.MustSpawn(1), cleo.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		cleo.Avatars.MustWrite(far, 2)
		cleo.Tiles.MustWriteTimed(tile, 2, 0) // with an invalidation of the lazy write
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

func TestAWriterOnANarrowLinkDoesNotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, eve := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		var crowd []entity.ID
		for range 100 {
			crowd = append(crowd, eve.Avatars.MustSpawn(0))
		}
		w.CatchUp()
		w.Net.SetHost(eve.NetHost.Name(), netsim.Conditions{Delay: 5 * ms, Bandwidth: 50_000})
		defer Every(100*ms, func() {
			for _, id := range crowd {
				blob := make([]byte, 300)
				for i := range blob {
					blob[i] = byte(w.Rand.Uint32())
				}
				if _, err := eve.Avatars.WriteTimed(id, Thing{Blob: blob}, 50*ms); err != nil {
					t.Error(err)
				}
			}
		})()
		w.Sleep(3 * time.Second)
		ben.Avatars.MustRead(id, 1)
	})
}
