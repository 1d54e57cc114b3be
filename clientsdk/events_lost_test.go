//go:build !js

package clientsdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func TestEventsOutliveARelayThatWasCutOffForLongerThanTheGrace(t *testing.T) {
	for away, want := range map[time.Duration]string{20 * time.Second: "[1 2]", 70 * time.Second: "[lost 2]"} {
		t.Run(away.String(), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
				ana, ben := Join(t, w, 1), Join(t, w, 2)
				w.CatchUp()
				w.CutOff(1)
				Must(t, ana.Shouts().Send(Thing{N: 1}))
				w.Sleep(away)
				Must(t, ana.Shouts().Send(Thing{N: 2}))
				w.Crash(1)
				w.Sleep(5 * time.Second)
				ben.MustHear(want)
				ana.MustHear("[1 2]")
			})
		})
	}
}

func TestAPartitionThatOutlastsEventsTellsThoseTheyWereFor(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 2), Join(t, w, 2)
		w.CatchUp()
		Must(t, ana.Shouts().Send(Thing{N: 1}))
		w.CatchUp()
		w.CutOff(1)
		Must(t, ana.Shouts().SendTo(ben.ID(), Thing{N: 2}))
		Must(t, cleo.Shouts().Send(Thing{N: 3}))
		w.Sleep(70 * time.Second)
		late := Join(t, w, 1)
		w.Heal()
		w.Sleep(10 * time.Second)
		ana.MustHear("[1 lost]")
		ben.MustHear("[1 3 lost]")
		cleo.MustHear("[1 3]")
		late.MustHear("[]")
	})
}

func TestEventsThatDieWithTheirRelayAreMissedOnlyByThoseWhoLackThem(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben, cleo := Join(t, w, 1), Join(t, w, 1), Join(t, w, 1)
		w.CatchUp()
		w.Isolate(ben.Player)
		Must(t, ana.Shouts().Send(Thing{N: 1}))
		w.CatchUp()
		late := Join(t, w, 1)
		w.Crash(1)
		w.Heal()
		w.Restart(1)
		w.Sleep(5 * time.Second)
		Must(t, ana.Shouts().Send(Thing{N: 2}))
		w.CatchUp()
		ben.MustHear("[lost 2]")
		cleo.MustHear("[1 2]")
		late.MustHear("[2]")
	})
}

func TestEventsKeptForADeadRelayGiveWayToNewOnes(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Crash(2)
		for range 2 {
			for range 60 {
				Must(t, ana.Shouts().Send(Thing{Blob: make([]byte, 50_000)}))
			}
			w.Sleep(20 * time.Second)
		}
		if got := len(ana.Heard()); got != 120 {
			t.Fatalf("%d of 120 came", got)
		}
	})
}

func TestAPlayerAwayForLongerThanStubsLastIsToldOfLostEvents(t *testing.T) {
	gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		w.Isolate(ben.Player)
		Must(t, ana.Shouts().Send(Thing{}))
		w.Sleep(11 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.MustHear("[lost]")
	})
}

func TestASenderHearsOfARefusalThatWasLostWithItsConnection(t *testing.T) {
	for _, crash := range []bool{false, true} {
		t.Run(fmt.Sprint("the relay dies: ", crash), func(t *testing.T) {
			cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.Limits.ValueSize = 100 }}
			Run(t, cfg, func(t *testing.T, w *World) {
				ana := Join(t, w, 1)
				w.CatchUp()
				for n, size := range []int{200, 0, 200, 0} {
					Must(t, ana.Shouts().Send(Thing{N: int32(n), Blob: make([]byte, size)}))
				}
				w.Sleep(8 * ms) // the relay has them, and its answer is on the way
				w.Isolate(ana.Player)
				if w.Sleep(4 * time.Second); crash {
					w.Crash(1)
				}
				w.Heal()
				w.Sleep(5 * time.Second)
				refused := map[int32]bool{}
				for e, err := range ana.Shouts().Received() {
					refused[e.Value.N] = err != nil
				}
				if got := fmt.Sprint(refused); got != "map[0:true 1:false 2:true 3:false]" {
					t.Fatalf("which events were refused: %s", got)
				}
			})
		})
	}
}

func TestAPlayerAwayForTooLongIsToldOfLostEvents(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		inbox := ben.Shouts()
		w.Isolate(ben.Player)
		Must(t, ana.Shouts().Send(Thing{}))
		w.Sleep(70 * time.Second)
		w.Heal()
		w.Sleep(5 * time.Second)
		for _, err := range inbox.Received() {
			MustFail(t, err, clientsdk.ErrLimit)
			return
		}
		t.Fatal("ben was told nothing")
	})
}
