//go:build !js

package clientsdk_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestEventsReachWhomTheyAreFor(t *testing.T) {
	Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 2)
		target := cleo.Avatars.MustSpawn(0)
		w.CatchUp()
		Must(t, ana.Shouts().Send(Thing{N: 1}))
		Must(t, ana.Shouts().SendTo(ben.ID(), Thing{N: 2}))
		Must(t, ana.Shouts().SendToOwner(ana.Avatars, target, Thing{N: 3}))
		MustFail(t, ana.Shouts().SendTo(12345, Thing{}), clientsdk.ErrNotFound)
		MustFail(t, ana.Shouts().SendToOwner(ana.Tiles, target, Thing{}), clientsdk.ErrNotFound)
		w.Sleep(30 * ms)
		late := Join(t, w, 1)
		Must(t, late.SwitchRelay(2))
		Must(t, ana.Shouts().Send(Thing{N: 4}))
		Must(t, ana.Close())
		w.CatchUp()
		if got := fmt.Sprint(ben.Heard(), cleo.Heard(), late.Heard(), ana.Heard()[0]); got != "[1 2 4] [1 3 4] [4] 1" {
			t.Fatalf("ben, cleo, the latecomer and ana heard %s", got)
		}
	})
}

func TestAnEventComesAfterWhatItsSenderWrote(t *testing.T) {
	Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		a, b := ana.Avatars.MustSpawn(0), ana.Avatars.MustSpawn(0)
		w.CatchUp()
		ana.Avatars.MustWrite(a, 1)
		ana.Avatars.MustWriteTimed(b, 1, 10*time.Second)
		Must(t, ana.Shouts().Send(Thing{}))
		w.Await(20*ms, "the event comes", func() bool { return len(ben.Heard()) > 0 })
		ben.Avatars.MustSee(b, 1)
		ben.Avatars.MustRead(a, 1)
	})
}

func TestEventsComeOnceAndInOrderThroughFaults(t *testing.T) {
	for n := range *ChaosRuns / 2 {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			gametest.Run(t, gametest.Config{Relays: 3, WebSocket: n%3 == 2}, shoutThroughFaults)
		})
	}
}

func shoutThroughFaults(t *testing.T, w *World) {
	players := []Player{Join(t, w, 1), Join(t, w, 2), Join(t, w, 3)}
	w.Net.SetDefault(netsim.Conditions{Delay: 10 * ms, Jitter: 10 * ms, Loss: 0.1, Duplicate: 0.05})
	var sent int32
	for range 8 {
		victim, p := Pick(w, w.Cluster.IDs()), Pick(w, players)
		fault := w.Rand.IntN(4)
		for step := range 60 {
			for _, p := range players {
				Must(t, p.Shouts().Send(Thing{N: sent}))
			}
			sent++
			w.Sleep(time.Duration(w.Rand.IntN(80)) * ms)
			switch {
			case step == 10 && fault == 0:
				w.Isolate(p.Player)
			case step == 10 && fault <= 2:
				w.CutOff(victim)
			case step == 30 && fault == 2: // with events that it alone has
				w.Crash(victim)
			case step%20 == 0:
				Must(t, p.SwitchRelay(Pick(w, w.Cluster.IDs())))
			}
		}
		w.Heal()
		w.Restart(victim)
		w.Sleep(3 * time.Second)
	}
	w.Sleep(10 * time.Second)
	for i, p := range players {
		next := map[entity.PlayerID]int32{}
		for e, err := range p.Shouts().Received() {
			if Must(t, err); e.Value.N != next[e.From] {
				t.Fatalf("player %d got event %d of %v, and wanted %d", i, e.Value.N, e.From, next[e.From])
			}
			next[e.From]++
		}
		if slices.ContainsFunc(players, func(from Player) bool { return next[from.ID()] != sent }) {
			t.Fatalf("of %d events from each, player %d got %v", sent, i, next)
		}
	}
}

func TestAFullBacklogOfEventsIsAnError(t *testing.T) {
	gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		fill := func() (sent int) {
			for ; ; sent++ {
				if err := ana.Shouts().SendTo(ben.ID(), Thing{Blob: make([]byte, 50_000)}); err != nil {
					MustFail(t, err, clientsdk.ErrLimit)
					return sent
				}
			}
		}
		w.CatchUp()
		w.Isolate(ana.Player)
		sent := fill()
		w.Sleep(5 * time.Second)
		w.Heal()
		w.Sleep(5 * time.Second)
		if got := len(ben.Heard()); got != sent || sent < 50 {
			t.Fatalf("ben got %d of %d", got, sent)
		}

		for range 3 { // more than ben's inbox holds, while he takes nothing
			fill()
			w.CatchUp()
		}
		var last error
		for _, err := range ben.Shouts().Received() {
			last = err
		}
		MustFail(t, last, clientsdk.ErrLimit)
		if ben.Stats().EventsLost == 0 {
			t.Fatal("the loss was not counted")
		}
	})
}
