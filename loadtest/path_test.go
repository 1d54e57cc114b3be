package loadtest

import (
	"math"
	"testing"
	"time"
)

func TestPathDependsOnlyOnSeedBotAndTime(t *testing.T) {
	used := newPath(7, 3, defaultWorld)
	for _, at := range []time.Duration{time.Minute, 0, time.Hour, time.Second, time.Second + 1} {
		got, _ := used.at(at)
		want, _ := newPath(7, 3, defaultWorld).at(at)
		otherBot, _ := newPath(7, 4, defaultWorld).at(at)
		otherSeed, _ := newPath(8, 3, defaultWorld).at(at)
		if got != want || got == otherBot || got == otherSeed {
			t.Errorf("at %v: %v, afresh %v, another bot %v, another seed %v", at, got, want, otherBot, otherSeed)
		}
	}
}

func TestPathMovesAsPeopleDo(t *testing.T) {
	const step, steps = 10 * time.Millisecond, 1_000_000
	p, standing := newPath(1, 0, defaultWorld), 0
	last, _ := p.at(0)
	for i := range steps {
		at, velocity := p.at(time.Duration(i) * step)
		if leg := p.end - p.start; leg < 300*time.Millisecond || leg > 2*time.Second {
			t.Fatalf("a heading is held for %v", leg)
		}
		if min(at.x, at.y) < 0 || max(at.x, at.y) > defaultWorld {
			t.Fatalf("%v is outside the arena", at)
		}
		if moved := math.Hypot(at.x-last.x, at.y-last.y); moved > walkSpeed*step.Seconds()+1e-6 {
			t.Fatalf("step %d jumps by %v", i, moved)
		}
		if last = at; velocity == (vector{}) {
			standing++
		}
	}
	if got := float64(standing) / steps; math.Abs(got-0.2) > 0.02 {
		t.Errorf("it stands for %v of the time, want a fifth", got)
	}
}
