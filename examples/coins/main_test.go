package main

import (
	"fmt"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestEachCoinScoresOnceThroughACrash(t *testing.T) {
	bad := netsim.Conditions{Delay: 40 * time.Millisecond, Jitter: 30 * time.Millisecond, Loss: 0.05}
	for _, victim := range []entity.RelayID{1, 2} { // relay 1 decides who gets a coin
		t.Run(fmt.Sprint("relay ", victim), func(t *testing.T) {
			gametest.Run(t, gametest.Config{Relays: 3, Link: bad, Relay: configure}, func(t *testing.T, w *gametest.World) {
				var bots []*bot
				for relay := range entity.RelayID(3) {
					bots = append(bots, script.Must(newBot(t.Context(), w.Join(relay+1).Room)))
				}
				play(t, w, bots)
				w.Crash(victim)
				play(t, w, bots)
				w.Restart(victim)
				before := score(t, bots)
				if play(t, w, bots); score(t, bots) == before {
					t.Error("no coin was taken after the restart")
				}
			})
		})
	}
}

func play(t *testing.T, w *gametest.World, bots []*bot) {
	for range 20 * time.Second / frame {
		for _, b := range bots {
			if err := b.step(); err != nil {
				t.Fatal(err)
			}
			for c := range b.runners.Changes() {
				if c.ID == b.me && c.Rollback {
					t.Errorf("an honest runner was put back: %v", c.Reason)
				}
			}
		}
		w.Sleep(frame)
	}
}

func score(t *testing.T, bots []*bot) int {
	won := map[entity.ID]bool{}
	for _, b := range bots {
		for _, id := range b.won {
			if won[id] {
				t.Errorf("coin %v was won twice", id)
			}
			won[id] = true
		}
	}
	return len(won)
}

func Example() {
	main()
	// Output:
	// three coins have been taken
	// one from afar: refused by the relay: out of reach
}
