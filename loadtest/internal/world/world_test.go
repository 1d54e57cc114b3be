package world_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/world"
)

func TestACrashIsInstantAndSilent(t *testing.T) {
	inBoth(t, func(t *testing.T, w *world.World) {
		ana, ben := join(t, w, "ana", w.URL(1, "a", false)), join(t, w, "ben", w.URL(1, "a", true))
		defer leave(ana)
		defer leave(ben)
		before := time.Now()
		w.Crash(1)
		if took := time.Since(before); took != 0 || w.Up(1) {
			t.Errorf("the crash took %v, and Up is %v", took, w.Up(1))
		}
		sent := w.Net.Host("r1").Traffic().PacketsSent
		w.Net.Heal()
		time.Sleep(100 * time.Millisecond)
		if quic, ws := ana.Status().State, ben.Status().State; quic != clientsdk.Connected || ws != clientsdk.Connected {
			t.Errorf("a client has been told: %v on QUIC, %v on WebSocket", quic, ws)
		}
		time.Sleep(time.Minute)
		if more := w.Net.Host("r1").Traffic().PacketsSent - sent; more != 0 {
			t.Errorf("the dead relay sent %d packets", more)
		}
	})
}

func TestOnlyAStopSavesTheLastWrite(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*world.World, entity.RelayID)
		want int
	}{"crash": {(*world.World).Crash, 1}, "stop": {(*world.World).Stop, 2}} {
		world.Run(t, world.Config{Relays: 1}, func(t *testing.T, w *world.World) {
			id := entity.Named("x")
			ana := join(t, w, "ana", w.URL(1, "a", false))
			defer leave(ana)
			must(t, clientsdk.Open(ana, tallies).Write(id, tally{1}))
			must(t, ana.Flush(t.Context()))
			time.Sleep(time.Second) // it is saved
			must(t, clientsdk.Open(ana, tallies).Write(id, tally{2}))
			must(t, ana.Flush(t.Context()))

			w.Net.Isolate("ana")
			c.end(w, 1)
			w.Start(1)
			awaitLinks(t, w)

			ben := join(t, w, "ben", w.URL(1, "a", false))
			defer leave(ben)
			if got, _ := clientsdk.Open(ben, tallies).Get(id); got.Count != c.want {
				t.Errorf("after a %s the tally is %d, want %d", name, got.Count, c.want)
			}
		})
	}
}

func TestACrashLeavesIsolationInPlace(t *testing.T) {
	world.Run(t, world.Config{Relays: 2}, func(t *testing.T, w *world.World) {
		w.Net.Isolate("r1")
		w.Crash(1)
		w.Start(1)
		time.Sleep(10 * time.Second)
		if peers := w.Relay(1).Stats().PeersUp; peers != 0 {
			t.Errorf("the isolated relay reaches %d others", peers)
		}
	})
}

func TestOrdersInterruptEachOther(t *testing.T) {
	inBoth(t, func(t *testing.T, w *world.World) {
		url := w.URL(1, "a", false)
		ana := join(t, w, "ana", url)
		defer leave(ana)
		orders := []func(entity.RelayID){w.Stop, w.Crash, w.Start, w.Crash, w.Start, w.Stop, w.Start, w.Start}
		for _, pause := range []time.Duration{0, 7 * time.Millisecond, 300 * time.Millisecond} {
			for _, order := range orders {
				order(1)
				time.Sleep(pause)
			}
			awaitLinks(t, w)
		}
		if now := w.URL(1, "a", false); now != url {
			t.Errorf("the URL was %s, and is %s", url, now)
		}
	})
}

func TestAFleetOutlastsACutFromNATS(t *testing.T) {
	world.Run(t, world.Config{Relays: 3, Fleet: true}, func(t *testing.T, w *world.World) {
		w.Net.Isolate(world.NATSHost)
		w.Crash(2)
		w.Start(2)
		time.Sleep(20 * time.Second)
		if w.Up(2) {
			t.Fatal("a relay has started without NATS")
		}
		w.Net.Heal()
		awaitLinks(t, w)
		time.Sleep(5 * time.Second)
		leave(join(t, w, "ana", w.URL(1, "new", false))) // relay 1 needs NATS to place the room
	})
}

func TestTheDigestFollowsTraffic(t *testing.T) {
	world.Run(t, world.Config{Relays: 1}, func(t *testing.T, w *world.World) {
		for _, websocket := range []bool{true, false} {
			before := w.Digest()
			leave(join(t, w, "ana", w.URL(1, "a", websocket)))
			if w.Digest() == before {
				t.Errorf("a client has left no trace (WebSocket: %v)", websocket)
			}
			time.Sleep(time.Minute)
		}
	})
}
