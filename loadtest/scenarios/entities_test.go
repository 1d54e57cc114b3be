package scenarios

import (
	"bytes"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
)

func TestBothTransportsShareARoom(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		p, err := w.JoinURL(w.Cluster.Relay(1).WebSocketURL("test"))
		must(t, err)
		ben := wrap(t, p)
		a, b := ana.avatars.spawn(1), ben.avatars.spawn(2)
		ana.avatars.mustSee(a, 1)
		w.Sleep(20 * ms)
		ana.avatars.mustSee(b, 2)
		ben.avatars.mustSee(a, 1)

		must(t, ana.avatars.Delete(a))
		ana.avatars.mustNotSee(a)
		w.Sleep(20 * ms)
		ben.avatars.mustNotSee(a)
	})
}

func TestRoomsAreSeparateAndFreedWhenEmpty(t *testing.T) {
	run(t, gametest.Config{Relays: 3}, func(t *testing.T, w *world) {
		door := entity.Named("door")
		ana := join(t, w, 1)
		other, err := w.JoinURL(w.URL(2, "зал 2/ü 100%"))
		must(t, err)
		ana.tiles.write(door, 1)
		w.CatchUp()
		wrap(t, other).tiles.mustNotSee(door)

		must(t, ana.Close())
		must(t, other.Close())
		w.Sleep(3 * time.Second)
		for _, id := range w.Cluster.IDs() {
			if stats := w.Cluster.Relay(id).Stats(); stats.Rooms != 0 {
				t.Fatalf("relay %d still has %d rooms", id, stats.Rooms)
			}
		}
		join(t, w, 3).tiles.mustNotSee(door)
	})
}

func TestLazyWritesStayAtTheWriter(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		avatar, tile := ana.avatars.spawn(0), ana.tiles.spawn(0)
		w.CatchUp()
		accepted := w.Cluster.Relay(1).Stats().WritesAccepted
		for n := range int32(50) {
			ana.avatars.write(avatar, n+1)
			ana.tiles.write(tile, n+1)
			w.Sleep(16 * ms)
		}
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 0 {
			t.Fatalf("the relay got %d lazy writes before the interval ended", got)
		}
		ana.avatars.mustSee(avatar, 50)
		ben.avatars.mustSee(avatar, 0)
		w.Sleep(300 * ms)
		ben.avatars.mustSee(avatar, 50)
		ben.tiles.mustSee(tile, 50)
		if got := w.Cluster.Relay(1).Stats().WritesAccepted - accepted; got != 2 {
			t.Fatalf("100 lazy writes to two entities took %d updates", got)
		}
	})
}

func TestTimedWritesArriveByTheirDeadlineAndNotMuchSooner(t *testing.T) {
	run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 1), join(t, w, 2)
		id := ana.avatars.spawn(0)
		w.CatchUp()
		for n, delta := range []time.Duration{0, 30 * ms, 60 * ms, 200 * ms} {
			n := int32(n + 1)
			ana.avatars.writeTimed(id, n, delta)
			took := w.Await(time.Second, "both have it", func() bool { return ben.avatars.has(id, n) && cleo.avatars.has(id, n) })
			if took > max(delta, 21*ms) {
				t.Errorf("a write with Δ = %v took %v", delta, took)
			}
			w.Sleep(700 * ms)
		}
	})
}

func TestOnlyTheOwnerWritesAnOwnedEntity(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		avatar, tile := ana.avatars.spawn(1), ana.tiles.spawn(1)
		w.CatchUp()
		mustFail(t, ben.avatars.Write(avatar, thing{}), clientsdk.ErrNotOwner)
		mustFail(t, ben.avatars.Delete(avatar), clientsdk.ErrNotOwner)
		if info, _ := ben.avatars.Info(avatar); info.Owner != ana.id() || info.Stamp.Relay != 1 {
			t.Fatalf("info is %+v", info)
		}
		ben.tiles.write(tile, 2)
		must(t, ana.Close())
		w.CatchUp()
		ben.avatars.mustNotSee(avatar)
		join(t, w, 1).tiles.mustSee(tile, 2)
	})
}

func TestBadCallsSayWhy(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		gone := ana.tiles.spawn(1)
		must(t, ana.tiles.Delete(gone))
		mustFail(t, ana.tiles.Write(gone, thing{}), clientsdk.ErrNotFound)
		mustFail(t, ana.tiles.Delete(entity.Named("never")), clientsdk.ErrNotFound)
		mustFail(t, ana.tiles.Write(entity.ID{}, thing{}), clientsdk.ErrInvalid)
		mustFail(t, ana.tiles.Write(entity.Named("\xff"), thing{}), clientsdk.ErrInvalid)
		_, err := ana.tiles.Spawn(thing{Blob: make([]byte, shared.MaxValueSize)})
		mustFail(t, err, clientsdk.ErrLimit)
		receipt, err := ana.tiles.WriteTimed(entity.Named("a"), thing{}, -1)
		mustFail(t, err, clientsdk.ErrInvalid)
		mustFail(t, receipt.Wait(t.Context()), clientsdk.ErrInvalid)

		must(t, ana.Close())
		must(t, ana.Close())
		_, err = ana.tiles.Spawn(thing{})
		mustFail(t, err, clientsdk.ErrClosed)
		for range ana.Updated() { // ends, since Close closes it
		}
	})
}

func TestChangesReportsEachEntityOnce(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		a, b, c := ana.avatars.spawn(1), ana.avatars.spawn(2), ana.avatars.spawn(3)
		w.CatchUp()
		for range ben.avatars.Changes() {
			break
		}
		if got := ben.avatars.changes(); len(got) != 2 {
			t.Fatalf("after taking one of three, got %v", got)
		}
		for n := range int32(5) {
			ana.avatars.writeTimed(a, 10+n, 0)
			w.Sleep(50 * ms)
		}
		must(t, ana.avatars.Delete(b))
		w.CatchUp()
		got := ben.avatars.changes()
		if len(got) != 2 || got[0].ID != a || got[0].Value.N != 14 || got[1].ID != b || !got[1].Removed || got[1].Value.N != 2 {
			t.Fatalf("got %+v", got)
		}
		if got := ben.avatars.changes(); len(got) != 0 {
			t.Fatalf("got again %+v", got)
		}
		if got := wrap(t, ben.Player).avatars.changes(); len(got) != 2 || got[0].ID != c {
			t.Fatalf("a new set got %+v, want only what exists", got)
		}
	})
}

func TestAWriteCapturesItsValue(t *testing.T) {
	run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		blob := bytes.Repeat([]byte{1}, 60_000)
		id, err := ana.avatars.Spawn(thing{Blob: blob})
		must(t, err)
		blob[7] = 2
		w.CatchUp()
		first, _ := ben.avatars.Get(id)
		must(t, ana.avatars.Write(id, thing{Blob: blob}))
		w.CatchUp()
		if second, _ := ben.avatars.Get(id); first.Blob[7] != 1 || !bytes.Equal(second.Blob, blob) {
			t.Fatalf("byte 7 was %d and then %d", first.Blob[7], second.Blob[7])
		}
	})
}

func TestAnOlderBuildKeepsFieldsThatItDoesNotKnow(t *testing.T) {
	type newer struct {
		N   int32
		Hat string
	}
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		hats := clientsdk.Open(w.Join(1).Room, entity.NewKind[newer]("tile", entity.Shared()))
		old, id := join(t, w, 1), entity.Named("snowman")
		must(t, hats.Write(id, newer{1, "top"}))
		w.CatchUp()
		old.tiles.write(id, 2)
		w.CatchUp()
		if got, _ := hats.Get(id); got != (newer{2, "top"}) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAKindDeclaredDifferentlyIsRefused(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		id := ana.avatars.spawn(1)
		w.CatchUp()
		rogue := things{clientsdk.Open(w.Join(1).Room, entity.NewKind[thing]("avatar", entity.Shared())), t}
		mustFail(t, rogue.Write(id, thing{}), clientsdk.ErrKindMismatch)
		rogue.changes()
		own := rogue.spawn(2)
		w.CatchUp()
		rogue.mustNotSee(own)
		if got := rogue.changes(); len(got) != 1 || !got[0].Rollback || !got[0].Removed {
			t.Fatalf("got %+v", got)
		} else {
			mustFail(t, got[0].Reason, clientsdk.ErrKindMismatch)
		}
	})
}

func TestAValueOfTheWrongTypeIsAnErrorAndACount(t *testing.T) {
	type other struct{ N string }
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, id := join(t, w, 1), entity.Named("x")
		must(t, clientsdk.Open(w.Join(1).Room, entity.NewKind[other]("tile", entity.Shared())).Write(id, other{"no"}))
		w.CatchUp()
		ana.tiles.mustNotSee(id)
		_, err := ana.tiles.Read(t.Context(), id)
		mustFail(t, err, clientsdk.ErrBadValue)
		mustFail(t, ana.tiles.changes()[0].Reason, clientsdk.ErrBadValue)
		if got := ana.Stats().BadInput; got != 1 {
			t.Fatalf("BadInput = %d", got)
		}
	})
}

func TestLimitsRefuseAndOthersPlayOn(t *testing.T) {
	limit := func(cfg *relay.Config) { cfg.Limits = relay.Limits{Rooms: 1, PlayersPerRoom: 2, EntitiesPerRoom: 2} }
	gametest.Run(t, gametest.Config{Relay: limit}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		for room, want := range map[string]error{"test": clientsdk.ErrFull, "second": clientsdk.ErrLimit} {
			_, err := w.JoinURL(w.URL(1, room))
			mustFail(t, err, want)
		}
		first, _, third := ana.tiles.spawn(1), ana.tiles.spawn(2), ana.tiles.spawn(3)
		w.CatchUp()
		ana.tiles.mustNotSee(third)
		mustFail(t, ana.tiles.changes()[2].Reason, clientsdk.ErrLimit)
		ben.tiles.write(first, 4)
		w.CatchUp()
		ana.tiles.mustSee(first, 4)
	})
}

func TestCloseSendsPendingWrites(t *testing.T) {
	cfg := gametest.Config{Relays: 2}
	cfg.Link.Delay, cfg.Link.Loss = 20*ms, 0.1
	run(t, cfg, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 2)
		id := ana.tiles.spawn(0)
		w.CatchUp()
		ana.tiles.write(id, 1)
		must(t, ana.Close())
		w.Await(10*time.Second, "ben has the write", func() bool { return ben.tiles.has(id, 1) })

		w.Isolate(ben.Player)
		ben.tiles.write(id, 2)
		mustFail(t, ben.Close(), clientsdk.ErrDisconnected)
	})
}
