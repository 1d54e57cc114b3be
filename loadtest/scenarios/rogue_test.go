package scenarios

import (
	"bytes"
	"runtime"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared"
)

// badValue claims a list of four thousand million items.
var badValue = []byte("\x81\xa4Blob\xdd\xff\xff\xff\xff")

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
			"a patch to nothing":  packet(wire.Up{Writes: []wire.Write{{First: 9, Draft: 1, Patched: true, Value: []byte{0}}}}),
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

func TestAClientCannotPushTheClockFarAhead(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve, door := Join(t, w, 1), joinRogue(t, w), entity.Named("door")
		defer eve.close()
		eve.skew = 24 * time.Hour
		for range 100 {
			eve.write(eve.writeOf(Tiles, door, 1))
		}
		w.Sleep(100 * ms)
		ana.Tiles.MustSee(door, 1)
		info, _ := ana.Tiles.Info(door)
		if stamp, clock := time.Until(info.Stamp.Clock.Std()), time.Until(ana.Now()); max(stamp, clock) > time.Second {
			t.Fatalf("the stamp is %v ahead, and the room clock %v", stamp, clock)
		}
	})
}

func TestAClockThatJumpsKeepsThePromisesForOthers(t *testing.T) {
	for _, jump := range []time.Duration{time.Hour, -time.Hour} {
		gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
			ana, ben, eve, door := Join(t, w, 1), Join(t, w, 1), joinRogue(t, w), entity.Named("door")
			defer eve.close()
			id := ana.Avatars.MustSpawn(1)
			eve.skew = jump
			eve.write(eve.writeOf(Tiles, door, 1))
			defer Every(10*ms, func() { eve.send(wire.Up{}) })()
			w.CatchUp()

			ana.Avatars.MustWrite(id, 2)
			w.Sleep(20 * ms)
			ben.Avatars.MustReadTimed(id, 10*ms, 2)
			receipt := ana.Tiles.MustWriteTimed(door, 3, 100*ms)
			w.Sleep(100 * ms)
			ben.Tiles.MustSee(door, 3)
			if err := receipt.Wait(t.Context()); jump < 0 {
				Must(t, err) // a reader whose clock is ahead may seem late
			}
		})
	}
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

func TestAClientOfAnotherVersionIsToldWhomToUpgrade(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		for version, cure := range map[uint16]string{wire.MinVersion - 1: "upgrade the client", wire.Version + 1: "upgrade the relay"} {
			eve := dialRogue(t, w)
			defer eve.close()
			eve.hello.Versions = wire.Versions{Min: version, Max: version}
			eve.conn.Send(wire.Encode(&eve.hello))
			err := eve.dismissal(w)
			MustFail(t, err, shared.ErrVersion)
			MustSay(t, err, cure)
		}
	})
}

func TestJoinSaysWhatIsWrongWithTheServer(t *testing.T) {
	welcome := func(version uint16) []byte { return wire.Encode(&wire.Welcome{Version: version, Relay: 1}) }
	for says, c := range map[string]struct {
		answer [][]byte
		want   error
	}{
		"upgrade this client":      {[][]byte{welcome(wire.Version + 1)}, clientsdk.ErrVersion},
		"upgrade the relay":        {[][]byte{welcome(wire.MinVersion - 1)}, clientsdk.ErrVersion},
		"not speak as a Driftless": {[][]byte{[]byte("zzz")}, clientsdk.ErrProtocol},
		"protocol error":           {[][]byte{welcome(wire.Version), {0x80}}, clientsdk.ErrProtocol},
		"did not answer the hello": {nil, clientsdk.ErrDisconnected},
	} {
		gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
			url, stop := impostor(t, w, c.answer...)
			defer stop()
			_, err := w.JoinURL(url)
			MustFail(t, err, c.want)
			MustSay(t, err, says)
		})
	}
}

func TestARelayThatFallsSilentDuringTheJoinIsAnError(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		url, stop := impostor(t, w, wire.Encode(&wire.Welcome{Version: wire.Version, Relay: 1}))
		defer stop()
		_, err := w.JoinURL(url)
		MustFail(t, err, shared.ErrDisconnected)
	})
}

func TestAnAbsurdDeadlineCostsOtherPlayersNothing(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, eve := Join(t, w, 1), Join(t, w, 2), joinRogue(t, w)
		defer eve.close()
		absurd := eve.writeOf(Tiles, entity.Named("absurd"), 1)
		absurd.Urgency = wire.Urgency{Pace: wire.Timed, Start: 1<<56 - 1, Deadline: 1<<56 - 1}
		eve.write(absurd)
		w.Sleep(ms)
		ana.Tiles.MustWrite(entity.Named("door"), 7)
		w.CatchUp()
		ben.Tiles.MustSee(entity.Named("door"), 7)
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

func TestAClockThatJumpsAheadDoesNotBeatLaterWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, eve, door := Join(t, w, 1), joinRogue(t, w), entity.Named("door")
		defer eve.close()
		ana.Tiles.MustWrite(door, 1)
		w.Sleep(2200 * ms) // between two heartbeats
		eve.skew = time.Hour
		eve.write(eve.writeOf(Tiles, door, 2))
		w.Sleep(30 * ms)
		ana.Tiles.MustWriteTimed(door, 3, 50*ms)
		w.CatchUp()
		ana.Tiles.MustSee(door, 3)
	})
}
