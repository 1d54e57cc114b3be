//go:build !js

package clientsdk_test

import (
	"math"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

func TestMovementChoosesItsWrites(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		pl := Launch(t, Join(t, w, 1), Ships, 10)
		w.CatchUp()
		count := func(frames int) (timed int) {
			for range frames {
				if pl.Fly() {
					timed++
				}
				w.Sleep(Frame)
			}
			return timed
		}
		accepted := w.Cluster.Relay(1).Stats().WritesAccepted
		if timed := count(200); timed != 0 || w.Cluster.Relay(1).Stats().WritesAccepted != accepted {
			t.Fatalf("standing still made %d timed writes, or sent lazy ones", timed)
		}
		pl.Vel.X = 50
		if start, straight, border := count(10), count(250), count(100); start != 1 || straight != 0 || border != 1 {
			t.Fatalf("timed writes: %d to start, %d to go straight and %d to cross into a region", start, straight, border)
		}
	})
}

func TestAGameCanSupplyItsOwnPolicy(t *testing.T) {
	eager := entity.NewKind[Ship]("ship", entity.Moves(ShipMotion), entity.WithPolicy(func(s entity.Step) (time.Duration, bool) {
		return 20 * ms, s.Now.Pos.X > 5
	}))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		pl := Launch(t, ana, eager, 0)
		pl.Vel.X = 200
		if first, second := pl.Fly(), pl.Fly(); first || !second {
			t.Fatalf("the writes were timed: %v, %v", first, second)
		}
		pl.Pos.X = float32(math.NaN())
		_, err := pl.Move(pl.ID, pl.Ship)
		MustFail(t, err, clientsdk.ErrBadValue)
		_, err = ana.Avatars.Move(ana.Avatars.MustSpawn(0), Thing{})
		MustFail(t, err, clientsdk.ErrInvalid)
	})
}

func TestATeleportGoesAtOnceIfThePolicyGivesNoDelta(t *testing.T) {
	lazy := entity.NewKind[Ship]("ship", entity.Moves(ShipMotion), entity.WithPolicy(func(entity.Step) (time.Duration, bool) { return 0, false }))
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 1)
		pl, view := Launch(t, ana, lazy, 0), clientsdk.Open(ben.Room, lazy)
		w.CatchUp()
		pl.Jump(30)
		w.Await(20*ms, "ben has the jump", func() bool {
			got, _ := view.Get(pl.ID)
			return got.Pos.X == 30
		})
		mustMissNothing(t, w, ana, ben)
	})
}
