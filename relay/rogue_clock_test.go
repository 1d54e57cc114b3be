package relay_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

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
