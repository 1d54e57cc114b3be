// Package smooth turns the updates of a remote entity into a position for each frame.
//
// It draws the entity a little in the past: by as long as its updates take to come, so that a turn
// is usually known before it is drawn. Between updates it extrapolates as the writer expects it to.
// When an update does come late, the difference is faded out and not jumped.
package smooth

import (
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	// Kept is how many samples are worth keeping.
	Kept = 8

	firstDelay = 50 * time.Millisecond
	maxDelay   = time.Second
	// approach is how long before a sample the path starts to bend towards it.
	approach = 150 * time.Millisecond
	// fade is the time in which a correction shrinks to a third or so.
	fade = 70 * time.Millisecond
	// pause is a gap between frames after which nobody remembers where the entity was drawn.
	pause = 500 * time.Millisecond
)

// Sample is one update.
type Sample struct {
	entity.Motion
	Made timebase.RoomTime
	// Age is how long after Made it came, or negative if that says nothing of the link.
	Age   time.Duration
	Jumps uint8
}

// Glide is one entity's path. The zero value has no samples.
type Glide struct {
	samples []Sample      // oldest first
	wanted  time.Duration // the delay that recent samples call for
	delay   time.Duration // follows wanted slowly, so that the entity does not seem to speed up or stop

	drawnAt timebase.RoomTime
	jumps   uint8
	offset  entity.Vec
}

// Position takes the samples that have come since the last call, and returns where to draw
// the entity at a room time. It reports false until there has been a sample.
func (g *Glide) Position(now timebase.RoomTime, fresh []Sample) (entity.Vec, bool) {
	if len(g.samples)+len(fresh) == 0 {
		return entity.Vec{}, false
	}
	elapsed := max(0, now.Sub(g.drawnAt))
	resuming := len(g.samples) == 0 || elapsed > pause
	if len(g.samples) == 0 {
		g.wanted, g.delay = firstDelay, firstDelay
	}
	g.delay += min(max(g.wanted-g.delay, -elapsed/10), elapsed/5)
	t := now.Add(-g.delay)

	var before entity.Vec
	if !resuming {
		before, _ = g.path(t)
	}
	for _, s := range fresh {
		g.add(s)
	}
	at, jumps := g.path(t)
	if resuming || jumps != g.jumps {
		g.offset = entity.Vec{}
	} else {
		g.offset = g.offset.Add(before.Sub(at)).Scale(float32(math.Exp(-float64(elapsed) / float64(fade))))
	}
	g.drawnAt = now
	g.jumps = jumps
	return at.Add(g.offset), true
}

func (g *Glide) add(s Sample) {
	// A rollback, or a new owner with another clock, can bring a sample that is not the latest.
	g.samples = slices.DeleteFunc(g.samples, func(old Sample) bool { return old.Made >= s.Made })
	if len(g.samples) == Kept {
		g.samples = slices.Delete(g.samples, 0, 1)
	}
	g.samples = append(g.samples, s)
	if s.Age >= 0 {
		g.adaptDelay(s.Age)
	}
}

// adaptDelay raises the delay quickly and lowers it slowly, so that it settles near the top of the jitter.
// One straggler raises it by a quarter at most.
func (g *Glide) adaptDelay(age time.Duration) {
	late := age - g.wanted
	if late <= 0 {
		g.wanted += late / 16
		return
	}
	rise := min(late/2, max(g.wanted/4, 10*time.Millisecond))
	g.wanted = min(g.wanted+rise, maxDelay)
}

// path returns the position at t by the samples alone, and the teleports before it.
func (g *Glide) path(t timebase.RoomTime) (entity.Vec, uint8) {
	next := slices.IndexFunc(g.samples, func(s Sample) bool { return s.Made > t })
	switch next {
	case 0:
		return g.samples[0].Pos, g.samples[0].Jumps
	case -1:
		last := &g.samples[len(g.samples)-1]
		return last.After(t.Sub(last.Made)), last.Jumps
	}
	a, b := &g.samples[next-1], &g.samples[next]
	at := a.After(t.Sub(a.Made))
	gap := b.Made.Sub(a.Made)
	left := b.Made.Sub(t)
	span := min(gap, approach)
	if left < span && a.Jumps == b.Jumps {
		at = at.Add(b.Pos.Sub(a.After(gap)).Scale(1 - float32(left)/float32(span)))
	}
	return at, a.Jumps
}
