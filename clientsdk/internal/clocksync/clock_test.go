package clocksync_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	start = timebase.Instant(3600e6)
	noon  = timebase.RoomTime(1_800_000_000e6)
	ms    = time.Millisecond
)

func TestASampleIsTakenOnlyIfItIsBetter(t *testing.T) {
	for name, c := range map[string]struct {
		after, relayAt, rtt time.Duration
		moves               time.Duration
	}{
		"quicker":              {time.Second, time.Second + 10*ms, 10 * ms, -5 * ms},
		"slower":               {time.Second, time.Second, 60 * ms, 0},
		"slower, but later":    {time.Minute, time.Minute, 60 * ms, 10 * ms},
		"slower, but disproof": {time.Second, 0, 60 * ms, -time.Second + 10*ms},
	} {
		var clock clocksync.Clock
		clock.Restart(start, noon, 40*ms)
		now := start.Add(c.after)
		before := clock.Estimate(now)
		clock.Sample(now, noon.Add(c.relayAt), c.rtt)
		if moved := clock.Estimate(now).Sub(before); moved != c.moves {
			t.Errorf("%s: the estimate moved by %v, want %v", name, moved, c.moves)
		}
	}
}

func TestNoPacketComesFromTheFuture(t *testing.T) {
	var clock clocksync.Clock
	clock.Restart(start, noon, 0)
	later := noon.Add(time.Second)
	clock.Observe(start, later, later.Logical())
	if clock.Estimate(start) != later {
		t.Errorf("the estimate is %v behind a packet", later.Sub(clock.Estimate(start)))
	}
}

func TestWritesAreDatedAfterAllThatWasSeenOrMade(t *testing.T) {
	var clock clocksync.Clock
	clock.Restart(start, noon, 0)
	seen := noon.Add(time.Hour).Logical()
	clock.Observe(start, noon, seen)
	first := clock.Next(start)
	second := clock.Next(start)
	if first <= seen || second <= first {
		t.Errorf("after %d came %d and %d", seen, first, second)
	}
}

func TestSteadyRunsAtHalfSpeedAfterACorrectionBackwards(t *testing.T) {
	var clock clocksync.Clock
	clock.Restart(start, noon, 0)
	clock.Steady(start)
	clock.Restart(start, noon.Add(-time.Second), 0)
	for i, want := range []time.Duration{0, 500 * ms, time.Second, 2 * time.Second} {
		got := clock.Steady(start.Add(time.Duration(i) * time.Second)).Sub(noon)
		if got != want {
			t.Errorf("after %d s it has run %v, want %v", i, got, want)
		}
	}
}
