package main

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

func TestACoinIsTakenOnceOnABadNetwork(t *testing.T) {
	bad := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 40 * time.Millisecond, Loss: 0.05}}
	gametest.Run(t, bad, func(t *testing.T, w *gametest.World) {
		players := []*gametest.Player{w.Join(1), w.Join(2), w.Join(3)}
		w.Sleep(10 * time.Second) // virtual time, so this is quick
		id, err := drop(players[0].Room, 5)
		if err != nil {
			t.Fatal(err)
		}
		w.CatchUp()

		var gained atomic.Int64
		var race sync.WaitGroup
		for _, p := range players {
			race.Go(func() {
				worth, err := take(t.Context(), p.Room, id)
				if err != nil {
					t.Error(err)
				}
				gained.Add(int64(worth))
			})
		}
		race.Wait()
		if got := gained.Load(); got != 5 {
			t.Errorf("the players gained %d from a coin worth 5", got)
		}
		for _, p := range players {
			w.Await(10*time.Second, "the coin is gone", func() bool { return clientsdk.Open(p.Room, coins).Len() == 0 })
		}
	})
}

func Example() {
	main()
	// Output:
	// the first try gains 5
	// the second gains 0
}
