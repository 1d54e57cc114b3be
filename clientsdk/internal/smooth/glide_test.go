package smooth

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	ms    = time.Millisecond
	frame = 10 * ms
	speed = 100
	start = timebase.RoomTime(1e9)
)

// viewer draws an entity that moves along X at a steady speed, and is written 20 times a second.
type viewer struct {
	t      *testing.T
	glide  Glide
	random *rand.Rand
	now    timebase.RoomTime
	coming []Sample
	drawn  entity.Vec
}

func newViewer(t *testing.T) *viewer {
	return &viewer{t: t, random: rand.New(rand.NewPCG(1, 2)), now: start}
}

func trueX(at timebase.RoomTime) float32 { return float32(speed * at.Sub(start).Seconds()) }

// watch runs frames while updates take 20 ms and up to jitter more, and returns how far in the past the last was drawn.
func (v *viewer) watch(d, jitter time.Duration) time.Duration {
	v.t.Helper()
	for range d / frame {
		if v.now = v.now.Add(frame); v.now.Sub(start)%(50*ms) == 0 {
			motion := entity.Motion{Pos: entity.Vec{X: trueX(v.now)}, Vel: entity.Vec{X: speed}}
			v.coming = append(v.coming, Sample{Motion: motion, Made: v.now, Age: 20*ms + time.Duration(v.random.Int64N(int64(jitter)+1))})
		}
		n := 0
		for n < len(v.coming) && v.coming[n].Made.Add(v.coming[n].Age) <= v.now {
			n++
		}
		at, _ := v.glide.Position(v.now, v.coming[:n])
		if step := (at.X - v.drawn.X) / float32(speed*frame.Seconds()); v.now.Sub(start) > 500*ms && (step < 0.75 || step > 1.15) {
			v.t.Fatalf("after %v it is drawn at %.2f times its speed", v.now.Sub(start), step)
		}
		v.coming, v.drawn = v.coming[n:], at
	}
	return time.Duration(float32(time.Second) * (trueX(v.now) - v.drawn.X) / speed)
}

func TestTheDelayFollowsJitterUpAndDown(t *testing.T) {
	v := newViewer(t)
	for _, phase := range []struct{ jitter, least, most time.Duration }{
		{0, 19 * ms, 25 * ms},
		{150 * ms, 95 * ms, 170 * ms},
		{0, 19 * ms, 25 * ms},
	} {
		if behind := v.watch(5*time.Second, phase.jitter); behind < phase.least || behind > phase.most {
			t.Fatalf("with jitter of %v it is drawn %v behind, want %v to %v", phase.jitter, behind, phase.least, phase.most)
		}
	}
}

func TestOneStragglerHardlyRaisesTheDelay(t *testing.T) {
	var g Glide
	g.Position(start, []Sample{{Made: start, Age: time.Minute}})
	if g.wanted > firstDelay*5/4 {
		t.Fatalf("the delay went from %v to %v", firstDelay, g.wanted)
	}
}

func TestACorrectionFadesAndATeleportSnaps(t *testing.T) {
	for jumps, wantFirst := range [][2]float32{{1, 20}, {100, 100}} {
		var g Glide
		g.Position(start, []Sample{{Made: start.Add(-time.Second), Age: -1}})
		moved := Sample{Motion: entity.Motion{Pos: entity.Vec{X: 100}}, Made: start.Add(-200 * ms), Age: -1, Jumps: uint8(jumps)}
		at, _ := g.Position(start.Add(frame), []Sample{moved})
		if at.X < wantFirst[0] || at.X > wantFirst[1] {
			t.Errorf("with %d jumps the first frame is at %v, want %v", jumps, at.X, wantFirst)
		}
		for n := 2; n < 60; n++ {
			at, _ = g.Position(start.Add(time.Duration(n)*frame), nil)
		}
		if at.X < 99.9 || at.X > 100 {
			t.Errorf("with %d jumps it comes to rest at %v, want 100", jumps, at.X)
		}
	}
}

func TestThereIsNoPositionBeforeASample(t *testing.T) {
	if at, ok := new(Glide).Position(start, nil); ok {
		t.Fatalf("it is at %v", at)
	}
}
