//go:build !js

package clientsdk_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func TestTheRoomClockIsOneAndNeverGoesBack(t *testing.T) {
	skew := func(cfg *relay.Config) {
		offset := time.Duration(cfg.ID) * 10 * time.Second
		cfg.WallClock = func() time.Time { return time.Now().Add(offset) }
	}
	Run(t, gametest.Config{Relays: 3, Relay: skew}, func(t *testing.T, w *World) {
		ana, ben := Join(t, w, 1), Join(t, w, 3)
		w.CatchUp()
		if apart := ana.Now().Sub(ben.Now()).Abs(); apart > 6*ms {
			t.Fatalf("the clocks are %v apart", apart)
		}
		last, id := ben.Now(), entity.Named("x")
		ben.Tiles.MustWrite(id, 1)
		w.Crash(3)
		w.Await(5*time.Second, "ben has failed over", func() bool {
			now := ben.Now()
			if now.Before(last) {
				t.Fatalf("the clock went from %v to %v", last, now)
			}
			last = now
			return ben.Connected() && ben.Status().Relay != 3
		})
		ana.Tiles.MustWrite(id, 2)
		w.CatchUp()
		ben.Tiles.MustSee(id, 2)
	})
}

func TestANewcomersWrongWallClockDoesNotMoveTheRoomClock(t *testing.T) {
	var offset time.Duration
	wall := func(cfg *relay.Config) { cfg.WallClock = func() time.Time { return time.Now().Add(offset) } }
	gametest.Run(t, gametest.Config{Relays: 2, Relay: wall}, func(t *testing.T, w *World) {
		ana := Join(t, w, 1)
		w.Crash(2)
		w.CatchUp()
		offset = time.Hour
		w.Restart(2)
		w.CatchUp()
		for _, p := range []Player{ana, Join(t, w, 2)} {
			if off := time.Until(p.Now()).Abs(); off > 20*ms {
				t.Fatalf("the room clock moved by %v", off)
			}
		}
	})
}
