package relay_test

import (
	"bytes"
	"runtime"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAClientThatDoesNotKeepUpHarmsNobody(t *testing.T) {
	for name, c := range map[string]struct {
		reads bool
		ack   func(eve *rogue) uint64
		// mayHold is how many bytes the relay can keep for it.
		mayHold int64
	}{
		"stops reading":      {false, (*rogue).lastRead, 1 << 20},
		"never acknowledges": {true, func(*rogue) uint64 { return 0 }, 1 << 20},
		// It is sent at least a packet for each of its own that is urgent, so it can guess their numbers.
		"acknowledges unread": {false, func(eve *rogue) uint64 { return eve.seq - 1 }, transport.MaxQueued + 1<<20},
	} {
		t.Run(name, func(t *testing.T) {
			gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *World) {
				ana, ben, eve := Join(t, w, 1), Join(t, w, 1), joinRogue(t, w)
				defer eve.close()
				id := ana.Avatars.MustSpawn(0)
				w.CatchUp()
				if !c.reads {
					eve.stopReading()
				}
				defer Every(5*ms, func() { eve.sendAcking(c.ack(eve), wire.Up{Header: wire.Header{Urgent: true}}) })()

				before := liveHeap()
				for n := range int32(600) { // 30 MB in 36 s
					_, err := ana.Avatars.WriteTimed(id, Thing{N: n, Blob: bytes.Repeat([]byte{byte(n)}, 50_000)}, 60*ms)
					Must(t, err)
					w.Sleep(60 * ms)
					ben.Avatars.MustSee(id, n)
					if n%100 != 99 {
						continue
					}
					if grown := liveHeap() - before; grown > c.mayHold+2<<20 {
						t.Fatalf("after %d writes the heap has grown by %d KiB", n, grown>>10)
					}
				}
				if players := w.Cluster.Relay(1).Stats().Players; players != 2 {
					t.Fatalf("%d players are connected, want only the two that keep up", players)
				}
			})
		})
	}
}

func TestBadBytesFromAClientEndOnlyItsConnection(t *testing.T) {
	packet := func(up wire.Up) []byte {
		up.Seq, up.Report = 9, true
		return up.AppendTo(nil)
	}
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		for name, frame := range map[string][]byte{
			"an unknown message":  {0x7f},
			"a short packet":      {0x80},
			"a relay's message":   wire.Encode(&wire.Welcome{}),
			"an impossible ack":   packet(wire.Up{Header: wire.Header{Ack: 1000}}),
			"a bad operation":     packet(wire.Up{Header: wire.Header{Ops: []wire.Op{{First: 9, Body: []byte{0}}}}}),
			"a patch to nothing":  packet(wire.Up{Writes: []wire.Write{{First: 9, Baseline: 1, Patched: true, Value: []byte{0}}}}),
			"a write to a player": packet(wire.Up{Writes: []wire.Write{{First: 9, Key: wire.PlayerKey(ana.ID()), Deleted: true}}}),
		} {
			t.Log(name)
			for _, start := range []func(*testing.T, *World) *rogue{dialRogue, joinRogue} {
				before, eve := w.Cluster.Relay(1).Stats().BadMessages, start(t, w)
				defer eve.close()
				eve.conn.Send(frame)
				MustFail(t, eve.dismissal(w), shared.ErrProtocol)
				if counted := w.Cluster.Relay(1).Stats().BadMessages - before; counted != 1 {
					t.Fatalf("it was counted %d times", counted)
				}
			}
		}
		id := ana.Avatars.MustSpawn(1)
		w.CatchUp()
		ben.Avatars.MustSee(id, 1)
		if n := ana.Stats().Reconnects + ben.Stats().Reconnects; n != 0 {
			t.Fatalf("the others lost %d connections", n)
		}
	})
}

func TestBadBytesInsideAValueAreRefusedAndCounted(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), joinRogue(t, w)
		defer eve.close()
		bad, good := eve.writeOf(Tiles, entity.Named("bad"), 1), eve.writeOf(Tiles, entity.Named("good"), 2)
		bad.Value = badValue
		eve.write(bad, good)
		w.CatchUp()
		eve.mustBeRefused(shared.ErrBadValue)
		ana.Tiles.MustNotSee(bad.Key.ID)
		ana.Tiles.MustSee(good.Key.ID, 2)
		if n := w.Cluster.Relay(1).Stats().BadMessages; n != 1 {
			t.Fatalf("it was counted %d times", n)
		}
	})
}

func TestAClientCannotWriteAnothersEntity(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), joinRogue(t, w)
		defer eve.close()
		id, unborn := ana.Avatars.MustSpawn(1), entity.Spawned(ana.ID(), 2)
		w.CatchUp()
		deletion, asShared := eve.writeOf(Avatars, id, 0), eve.writeOf(Avatars, id, 9)
		deletion.Deleted, asShared.Traits = true, entity.TraitShared
		eve.write(eve.writeOf(Avatars, id, 9), deletion, asShared, eve.writeOf(Avatars, unborn, 9))
		w.CatchUp()
		eve.mustBeRefused(shared.ErrNotOwner, shared.ErrNotOwner, shared.ErrKindMismatch, shared.ErrNotFound)
		ana.Avatars.MustSee(id, 1)
		ana.Avatars.MustNotSee(unborn)
	})
}

func TestAClientThatOnlyAnswersStaysInTheRoom(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, tab := Join(t, w, 1), joinRogue(t, w)
		defer tab.close()
		id := entity.Spawned(tab.hello.Secret.Player(), 1)
		tab.write(tab.writeOf(Avatars, id, 1))
		answered := tab.lastRead()
		stop := Every(50*ms, func() {
			if read := tab.lastRead(); read > answered {
				answered = read
				tab.send(wire.Up{})
			}
		})
		defer stop()
		w.Sleep(time.Minute)
		ana.Avatars.MustSee(id, 1)

		stop()
		w.Sleep(20 * time.Second)
		ana.Avatars.MustNotSee(id)
	})
}

func TestAnEndlessBatchDoesNotFailOtherPlayersReads(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, eve := Join(t, w, 1), Join(t, w, 1), joinRogue(t, w)
		defer eve.close()
		id := ana.Avatars.MustSpawn(1)
		defer Every(100*ms, func() { eve.send(wire.Up{Header: wire.Header{Partial: true}}) })()
		w.Sleep(10 * time.Second)
		ana.Avatars.MustWriteTimed(id, 2, 50*ms)
		w.Sleep(100 * ms)
		ben.Avatars.MustRead(id, 2)
	})
}

func TestAForgedFrontierExposesNothingAndStallsNobody(t *testing.T) {
	gametest.Run(t, ThreeRelays, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		anas, bens := ana.Items(), ben.Items()
		w.CatchUp()
		Stall(w, 2, 3)
		anas.MustWrite(X, 1)
		w.Sleep(100 * ms)

		// A relay counts from room time, so a forger can guess the count of a hidden version.
		var forged []wire.Frontier
		for _, n := range []uint64{uint64(shared.TimeOf(time.Now().Add(-95 * ms))), uint64(shared.TimeOf(time.Now())), 1 << 61} {
			forged = append(forged, wire.Frontier{Vector: wire.Vector{{Relay: 1, N: n}}})
		}
		for _, f := range forged {
			eve := dialRogue(t, w)
			defer eve.close()
			eve.hello.Resumed, eve.hello.Bookmark.Frontier = true, f
			eve.join(w)
			eve.send(wire.Up{Header: wire.Header{Ops: []wire.Op{{Body: wire.Encode(&wire.Depend{Call: 1, Frontier: f})}}}})
			w.Sleep(20 * ms)
			eve.mustBeRefused(shared.ErrInvalid)
			bens.MustNotSee(X)
		}

		anas.MustWrite(Y, 2)
		w.Await(4*time.Second, "both writes show", func() bool { return bens.Has(X, 1) && bens.Has(Y, 2) })
		MustConverge(t, w, ana, ben)
	})
}

func TestAnInvalidationOfACausalEntityDisconnectsNobody(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve := Join(t, w, 1), joinRogue(t, w)
		defer eve.close()
		ana.Items().MustWrite(X, 1)
		w.CatchUp()
		eve.send(wire.Up{Invalidations: []wire.Key{{Kind: Items.Name(), ID: X}}})
		eve.conn.Send(wire.Encode(&wire.Goodbye{}))
		w.CatchUp()
		if s := ana.Stats(); s.Reconnects != 0 {
			t.Fatalf("ana lost %d connections, over %d bad messages", s.Reconnects, s.BadInput)
		}
	})
}

func TestARelayRefusesBadUnownedSpawns(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		owned := ana.Pickups().MustSpawn(1)
		w.CatchUp()
		r := joinRogue(t, w)
		defer r.close()
		id := entity.Spawned(r.hello.Secret.Player(), 1)
		for _, c := range []struct {
			kind entity.Kind[Thing]
			id   entity.ID
		}{{Avatars, id}, {Tiles, id}, {Pickups, entity.Named("x")}, {Pickups, entity.Spawned(ben.ID(), 1)}, {Pickups, owned}} {
			write := r.writeOf(c.kind, c.id, 2)
			write.Unowned = true
			r.write(write)
		}
		w.CatchUp()
		r.mustBeRefused(shared.ErrInvalid, shared.ErrInvalid, shared.ErrInvalid, shared.ErrNotFound)
		ben.Pickups().MustBeOwnedBy(owned, ana.ID())
		ben.Pickups().MustSee(owned, 1)
	})
}

func TestARelayRefusesAWriteToWhatNobodyOwns(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, r := Join(t, w, 1), joinRogue(t, w)
		defer r.close()
		coin := ana.Pickups().MustSpawnUnowned(1)
		w.CatchUp()
		r.write(r.writeOf(Pickups, coin, 2))
		w.CatchUp()
		r.mustBeRefused(shared.ErrUnowned)
		ana.Pickups().MustSee(coin, 1)
	})
}
