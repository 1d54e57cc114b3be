package loadtest_test

import (
	"flag"
	"testing"
	"time"

	"github.com/driftless-go/driftless/loadtest"
)

var full = flag.Bool("full", false, "measure the traffic targets with rooms of their stated size")

func walk(t *testing.T, cfg loadtest.Config, walk loadtest.Walk) loadtest.Report {
	t.Helper()
	walk.Delta = 100 * ms
	bots, err := loadtest.Walkers(walk)
	if err != nil {
		t.Fatal(err)
	}
	r := virtual(t, cfg, bots)
	if r.Err() != nil {
		t.Fatal(r.Err())
	}
	return r
}

func TestAutoSavesBytesAndKeepsPositions(t *testing.T) {
	// Headers weigh more in a small room, so it saves less.
	cfg, most := small(), 0.5
	if cfg.Players = 16; *full {
		cfg.Players, cfg.Duration, most = 100, 6*time.Second, 0.25
	}
	for _, cfg.Transport = range []loadtest.Transport{loadtest.QUIC, loadtest.WebSocket} {
		t.Run(string(cfg.Transport), func(t *testing.T) {
			timed, auto := walk(t, cfg, loadtest.Walk{Writes: loadtest.Timed}), walk(t, cfg, loadtest.Walk{Writes: loadtest.Auto})
			bytes, distance := auto.BytesPerPlayer/timed.BytesPerPlayer, auto.PositionErrorP99/timed.PositionErrorP99
			t.Logf("auto against timed: %.3f of the bytes, %.3f of the position error", bytes, distance)
			if !(bytes <= most && distance <= 1.5) {
				t.Errorf("want at most %v and 1.5", most)
			}
		})
	}
}

func TestAViewMakesACrowdCostLikeASmallRoom(t *testing.T) {
	crowd, room, world := small(), small(), 1300.0
	if crowd.Players, room.Players = 40, 7; *full {
		crowd.Players, room.Players, world = 500, 30, 2200
	}
	for _, writes := range []loadtest.Writes{loadtest.Auto, loadtest.Timed} {
		t.Run(string(writes), func(t *testing.T) {
			viewed := walk(t, crowd, loadtest.Walk{Writes: writes, World: world, View: 300})
			whole := walk(t, room, loadtest.Walk{Writes: writes, World: world})
			bytes := viewed.BytesPerPlayer / whole.BytesPerPlayer
			t.Logf("seeing %.1f of %d against a room of %d: %.3f of the bytes", viewed.EntitiesSeen, crowd.Players, room.Players, bytes)
			if seen := viewed.EntitiesSeen / whole.EntitiesSeen; !(seen > 0.8 && seen < 1.25 && bytes <= 1.5) {
				t.Error("want about as many seen, for at most 1.5 of the bytes")
			}
		})
	}
}
