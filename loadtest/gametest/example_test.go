package gametest_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/shared/netsim"
)

type Crate struct{ Label string }

var Crates = entity.NewKind[Crate]("crate")

func testASpawnOutlivesItsRelay(t *testing.T) {
	cfg := gametest.Config{Relays: 3, Link: netsim.Conditions{Delay: 30 * time.Millisecond, Loss: 0.05}}
	gametest.Run(t, cfg, func(t *testing.T, w *gametest.World) {
		ana, ben := w.Join(1), w.Join(2)
		w.CatchUp()

		w.Crash(1)
		id, err := clientsdk.Open(ana.Room, Crates).Spawn(Crate{Label: "tea"})
		if err != nil {
			t.Fatal(err)
		}

		crates := clientsdk.Open(ben.Room, Crates)
		w.Await(time.Minute, "ben sees the crate", func() bool {
			_, ok := crates.Get(id)
			return ok
		})
	})
}

func ExampleRun() {
	// Run needs a *testing.T. In a game, the function above is a test: TestASpawnOutlivesItsRelay.
	_ = testASpawnOutlivesItsRelay
}
