package scenarios

import (
	"bytes"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

func TestBothTransportsShareARoom(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		p, err := w.JoinURL(w.Cluster.Relay(1).WebSocketURL("test"))
		Must(t, err)
		ben := Wrap(t, p)
		a, b := ana.Avatars.MustSpawn(1), ben.Avatars.MustSpawn(2)
		ana.Avatars.MustSee(a, 1)
		w.Sleep(20 * ms)
		ana.Avatars.MustSee(b, 2)
		ben.Avatars.MustSee(a, 1)

		Must(t, ana.Avatars.Delete(a))
		ana.Avatars.MustNotSee(a)
		w.Sleep(20 * ms)
		ben.Avatars.MustNotSee(a)
	})
}

func TestRoomsAreSeparateAndFreedWhenEmpty(t *testing.T) {
	Run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *World) {
		door := entity.Named("door")
		ana := Join(t, w, 1)
		other, err := w.JoinURL(w.URL(2, "зал 2/ü 100%"))
		Must(t, err)
		ana.Tiles.MustWrite(door, 1)
		w.CatchUp()
		Wrap(t, other).Tiles.MustNotSee(door)

		Must(t, ana.Close())
		Must(t, other.Close())
		w.Sleep(3 * time.Second)
		for _, id := range w.Cluster.IDs() {
			if stats := w.Cluster.Relay(id).Stats(); stats.Rooms != 0 {
				t.Fatalf("relay %d still has %d rooms", id, stats.Rooms)
			}
		}
		Join(t, w, 3).Tiles.MustNotSee(door)
	})
}

func TestLazyWritesStayAtTheWriter(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(0), ana.Tiles.MustSpawn(0)
		w.CatchUp()
		accepted := w.Cluster.Relay(1).Stats().WritesAccepted
		for n := range int32(50) {
			ana.Avatars.MustWrite(avatar, n+1)
			ana.Tiles.MustWrite(tile, n+1)
			w.Sleep(16 * ms)
		}
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 0 {
			t.Fatalf("the relay got %d lazy writes before the interval ended", got)
		}
		ana.Avatars.MustSee(avatar, 50)
		ben.Avatars.MustSee(avatar, 0)
		w.Sleep(300 * ms)
		ben.Avatars.MustSee(avatar, 50)
		ben.Tiles.MustSee(tile, 50)
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 2 {
			t.Fatalf("100 lazy writes to two entities took %d updates", got)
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

func TestOnlyTheOwnerWritesAnOwnedEntity(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		avatar, tile := ana.Avatars.MustSpawn(1), ana.Tiles.MustSpawn(1)
		w.CatchUp()
		MustFail(t, ben.Avatars.Write(avatar, Thing{}), clientsdk.ErrNotOwner)
		MustFail(t, ben.Avatars.Delete(avatar), clientsdk.ErrNotOwner)
		if info, _ := ben.Avatars.Info(avatar); info.Owner != ana.ID() || info.Stamp.Relay != 1 {
			t.Fatalf("info is %+v", info)
		}
		ben.Tiles.MustWrite(tile, 2)
		Must(t, ana.Close())
		w.CatchUp()
		ben.Avatars.MustNotSee(avatar)
		Join(t, w, 1).Tiles.MustSee(tile, 2)
	})
}

func TestBadCallsSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		gone := ana.Tiles.MustSpawn(1)
		Must(t, ana.Tiles.Delete(gone))
		MustFail(t, ana.Tiles.Write(gone, Thing{}), clientsdk.ErrNotFound)
		MustFail(t, ana.Tiles.Delete(entity.Named("never")), clientsdk.ErrNotFound)
		MustFail(t, ana.Tiles.Write(entity.ID{}, Thing{}), clientsdk.ErrInvalid)
		MustFail(t, ana.Tiles.Write(entity.Named("\xff"), Thing{}), clientsdk.ErrInvalid)
		_, err := ana.Tiles.Spawn(Thing{Blob: make([]byte, shared.MaxValueSize)})
		MustFail(t, err, clientsdk.ErrLimit)
		receipt, err := ana.Tiles.WriteTimed(entity.Named("a"), Thing{}, -1)
		MustFail(t, err, clientsdk.ErrInvalid)
		MustFail(t, receipt.Wait(t.Context()), clientsdk.ErrInvalid)

		Must(t, ana.Close())
		Must(t, ana.Close())
		_, err = ana.Tiles.Spawn(Thing{})
		MustFail(t, err, clientsdk.ErrClosed)
		for range ana.Updated() { // ends, since Close closes it
		}
	})
}

func TestChangesReportsEachEntityOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		a, b, c := ana.Avatars.MustSpawn(1), ana.Avatars.MustSpawn(2), ana.Avatars.MustSpawn(3)
		w.CatchUp()
		for range ben.Avatars.Changes() {
			break
		}
		if got := ben.Avatars.DrainChanges(); len(got) != 2 {
			t.Fatalf("after taking one of three, got %v", got)
		}
		for n := range int32(5) {
			ana.Avatars.MustWriteTimed(a, 10+n, 0)
			w.Sleep(50 * ms)
		}
		Must(t, ana.Avatars.Delete(b))
		w.CatchUp()
		got := ben.Avatars.DrainChanges()
		if len(got) != 2 || got[0].ID != a || got[0].Value.N != 14 || got[1].ID != b || !got[1].Removed || got[1].Value.N != 2 {
			t.Fatalf("got %+v", got)
		}
		if got := ben.Avatars.DrainChanges(); len(got) != 0 {
			t.Fatalf("got again %+v", got)
		}
		if got := Wrap(t, ben.Player).Avatars.DrainChanges(); len(got) != 2 || got[0].ID != c {
			t.Fatalf("a new set got %+v, want only what exists", got)
		}
	})
}

func TestAWriteCapturesItsValue(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		blob := bytes.Repeat([]byte{1}, 60_000)
		id, err := ana.Avatars.Spawn(Thing{Blob: blob})
		Must(t, err)
		blob[7] = 2
		w.CatchUp()
		first, _ := ben.Avatars.Get(id)
		Must(t, ana.Avatars.Write(id, Thing{Blob: blob}))
		w.CatchUp()
		if second, _ := ben.Avatars.Get(id); first.Blob[7] != 1 || !bytes.Equal(second.Blob, blob) {
			t.Fatalf("byte 7 was %d and then %d", first.Blob[7], second.Blob[7])
		}
	})
}

func TestAnOlderBuildKeepsFieldsThatItDoesNotKnow(t *testing.T) {
	type newer struct {
		N   int32
		Hat string
	}
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		hats := clientsdk.Open(w.Join(1).Room, entity.NewKind[newer]("tile", entity.Shared()))
		old, id := Join(t, w, 1), entity.Named("snowman")
		Must(t, hats.Write(id, newer{1, "top"}))
		w.CatchUp()
		old.Tiles.MustWrite(id, 2)
		w.CatchUp()
		if got, _ := hats.Get(id); got != (newer{2, "top"}) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAKindDeclaredDifferentlyIsRefused(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		rogue := Open(t, w.Join(1).Room, entity.NewKind[Thing]("avatar", entity.Shared()))
		MustFail(t, rogue.Write(id, Thing{}), clientsdk.ErrKindMismatch)
		rogue.DrainChanges()
		own := rogue.MustSpawn(2)
		w.CatchUp()
		rogue.MustNotSee(own)
		if got := rogue.DrainChanges(); len(got) != 1 || !got[0].Rollback || !got[0].Removed {
			t.Fatalf("got %+v", got)
		} else {
			MustFail(t, got[0].Reason, clientsdk.ErrKindMismatch)
		}
	})
}

func TestAValueOfTheWrongTypeIsAnErrorAndACount(t *testing.T) {
	type other struct{ N string }
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, id := Join(t, w, 1), entity.Named("x")
		Must(t, clientsdk.Open(w.Join(1).Room, entity.NewKind[other]("tile", entity.Shared())).Write(id, other{"no"}))
		w.CatchUp()
		ana.Tiles.MustNotSee(id)
		_, err := ana.Tiles.Read(t.Context(), id)
		MustFail(t, err, clientsdk.ErrBadValue)
		MustFail(t, ana.Tiles.DrainChanges()[0].Reason, clientsdk.ErrBadValue)
		if got := ana.Stats().BadInput; got != 1 {
			t.Fatalf("BadInput = %d", got)
		}
	})
}

func TestLimitsRefuseAndOthersPlayOn(t *testing.T) {
	limit := func(cfg *relay.Config) { cfg.Limits = relay.Limits{Rooms: 1, PlayersPerRoom: 2, EntitiesPerRoom: 2} }
	gametest.Run(t, gametest.Config{Relay: limit}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		for room, want := range map[string]error{"test": clientsdk.ErrFull, "second": clientsdk.ErrLimit} {
			_, err := w.JoinURL(w.URL(1, room))
			MustFail(t, err, want)
		}
		first, _, third := ana.Tiles.MustSpawn(1), ana.Tiles.MustSpawn(2), ana.Tiles.MustSpawn(3)
		w.CatchUp()
		ana.Tiles.MustNotSee(third)
		MustFail(t, ana.Tiles.DrainChanges()[2].Reason, clientsdk.ErrLimit)
		ben.Tiles.MustWrite(first, 4)
		w.CatchUp()
		ana.Tiles.MustSee(first, 4)
	})
}

func TestCloseSendsPendingWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 2}
	cfg.Link.Delay, cfg.Link.Loss = 20*ms, 0.1
	Run(t, cfg, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 2)
		id := ana.Tiles.MustSpawn(0)
		w.CatchUp()
		ana.Tiles.MustWrite(id, 1)
		Must(t, ana.Close())
		w.Await(10*time.Second, "ben has the write", func() bool { return ben.Tiles.Has(id, 1) })

		w.Isolate(ben.Player)
		ben.Tiles.MustWrite(id, 2)
		MustFail(t, ben.Close(), clientsdk.ErrDisconnected)
	})
}
