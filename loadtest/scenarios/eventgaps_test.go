package scenarios

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

// mustHear takes a player's events, and compares them with a list in which "lost" stands for ErrLimit.
func (p player) mustHear(want string) {
	t := p.tiles.t
	t.Helper()
	var got []any
	for e, err := range p.shouts().Received() {
		if errors.Is(err, clientsdk.ErrLimit) {
			got = append(got, "lost")
			continue
		}
		must(t, err)
		got = append(got, e.Value.N)
	}
	if fmt.Sprint(got) != want {
		t.Fatalf("heard %v, and wanted %s", got, want)
	}
}

func TestEventsOutliveARelayThatWasCutOffForLongerThanTheGrace(t *testing.T) {
	for away, want := range map[time.Duration]string{20 * time.Second: "[1 2]", 70 * time.Second: "[lost 2]"} {
		t.Run(away.String(), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
				ana, ben := join(t, w, 1), join(t, w, 2)
				w.CatchUp()
				w.CutOff(1)
				must(t, ana.shouts().Send(thing{N: 1}))
				w.Sleep(away)
				must(t, ana.shouts().Send(thing{N: 2}))
				w.Crash(1)
				w.Sleep(5 * time.Second)
				ben.mustHear(want)
				ana.mustHear("[1 2]")
			})
		})
	}
}

func TestAPartitionThatOutlastsEventsTellsThoseTheyWereFor(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 2), join(t, w, 2)
		w.CatchUp()
		must(t, ana.shouts().Send(thing{N: 1}))
		w.CatchUp()
		w.CutOff(1)
		must(t, ana.shouts().SendTo(ben.id(), thing{N: 2}))
		must(t, cleo.shouts().Send(thing{N: 3}))
		w.Sleep(70 * time.Second)
		late := join(t, w, 1)
		w.Heal()
		w.Sleep(10 * time.Second)
		ana.mustHear("[1 lost]")
		ben.mustHear("[1 3 lost]")
		cleo.mustHear("[1 3]")
		late.mustHear("[]")
	})
}

func TestEventsThatDieWithTheirRelayAreMissedOnlyByThoseWhoLackThem(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *world) {
		ana, ben, cleo := join(t, w, 1), join(t, w, 1), join(t, w, 1)
		w.CatchUp()
		w.Isolate(ben.Player)
		must(t, ana.shouts().Send(thing{N: 1}))
		w.CatchUp()
		late := join(t, w, 1)
		w.Crash(1)
		w.Heal()
		w.Restart(1)
		w.Sleep(5 * time.Second)
		must(t, ana.shouts().Send(thing{N: 2}))
		w.CatchUp()
		ben.mustHear("[lost 2]")
		cleo.mustHear("[1 2]")
		late.mustHear("[2]")
	})
}

func TestEventsKeptForADeadRelayGiveWayToNewOnes(t *testing.T) {
	gametest.Run(t, gametest.Config{Relays: 2, WebSocket: true}, func(t *testing.T, w *world) {
		ana := join(t, w, 1)
		w.Crash(2)
		for range 2 {
			for range 60 {
				must(t, ana.shouts().Send(thing{Blob: make([]byte, 50_000)}))
			}
			w.Sleep(20 * time.Second)
		}
		if got := len(ana.heard()); got != 120 {
			t.Fatalf("%d of 120 came", got)
		}
	})
}

func TestAPlayerAwayForLongerThanStubsLastIsToldOfLostEvents(t *testing.T) {
	gametest.Run(t, gametest.Config{WebSocket: true}, func(t *testing.T, w *world) {
		ana, ben := join(t, w, 1), join(t, w, 1)
		w.Isolate(ben.Player)
		must(t, ana.shouts().Send(thing{}))
		w.Sleep(11 * time.Minute)
		w.Heal()
		w.Sleep(10 * time.Second)
		ben.mustHear("[lost]")
	})
}

func TestASenderHearsOfARefusalThatWasLostWithItsConnection(t *testing.T) {
	for _, crash := range []bool{false, true} {
		t.Run(fmt.Sprint("the relay dies: ", crash), func(t *testing.T) {
			cfg := gametest.Config{Relays: 2, Relay: func(cfg *relay.Config) { cfg.Limits.ValueSize = 100 }}
			run(t, cfg, func(t *testing.T, w *world) {
				ana := join(t, w, 1)
				w.CatchUp()
				for n, size := range []int{200, 0, 200, 0} {
					must(t, ana.shouts().Send(thing{N: int32(n), Blob: make([]byte, size)}))
				}
				w.Sleep(8 * ms) // the relay has them, and its answer is on the way
				w.Isolate(ana.Player)
				if w.Sleep(4 * time.Second); crash {
					w.Crash(1)
				}
				w.Heal()
				w.Sleep(5 * time.Second)
				refused := map[int32]bool{}
				for e, err := range ana.shouts().Received() {
					refused[e.Value.N] = err != nil
				}
				if got := fmt.Sprint(refused); got != "map[0:true 1:false 2:true 3:false]" {
					t.Fatalf("which events were refused: %s", got)
				}
			})
		})
	}
}
