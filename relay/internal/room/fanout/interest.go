package fanout

import (
	"cmp"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// interest is which entities a client wants, and how fresh.
//
// Invariant: with an area, inside has exactly the moving entities that the client is being sent:
// its own, and others that have come within the radius and not gone past the margin.
type interest struct {
	player entity.PlayerID
	area   wire.Area
	inside table.Set // nil with no area
	// staleness is the reader's own Δ for each kind, and for the room under "".
	staleness map[string]time.Duration
}

// unfiltered reports whether the client is sent every entity. It is the one test on the fast path.
func (in *interest) unfiltered() bool { return in.inside == nil }

func (in *interest) sees(e *table.Entry) bool {
	if in.unfiltered() || !e.Moves() {
		return true
	}
	_, inside := in.inside[e]
	return inside
}

func (in *interest) within(p wire.Point, radius float32) bool {
	dx, dy := float64(p.X)-float64(in.area.Center.X), float64(p.Y)-float64(in.area.Center.Y)
	return dx*dx+dy*dy <= float64(radius)*float64(radius)
}

func (in *interest) withinMargin(p wire.Point) bool {
	return in.within(p, in.area.Radius*wire.AreaMargin)
}

// wants reports whether a moving entity belongs in the area, given whether it is there now.
func (in *interest) wants(e *table.Entry, inside bool) bool {
	switch {
	case !e.Visible():
		return false
	case e.Version().Owner == in.player:
		return true
	case inside:
		return in.withinMargin(e.Position())
	}
	return in.within(e.Position(), in.area.Radius)
}

// staysFar reports whether a change is a step of another's entity, far from the area. In a large room most are.
func (in *interest) staysFar(change *table.Change) bool {
	e := change.Entry
	if !change.Patchable || e.Version().Owner == in.player {
		return false
	}
	return !in.withinMargin(change.PreviousAt) && !in.withinMargin(e.Position())
}

func (in *interest) setInside(e *table.Entry, inside bool) {
	if inside {
		in.inside[e] = struct{}{}
	} else {
		delete(in.inside, e)
	}
}

// setArea starts an area with nothing in it, or moves the one that there is.
func (in *interest) setArea(area wire.Area) {
	in.area = area
	if in.inside == nil {
		in.inside = table.Set{}
	}
}

func (in *interest) clearArea() { in.area, in.inside = wire.Area{}, nil }

func (in *interest) setStaleness(kind string, delta time.Duration) {
	if delta == 0 {
		delete(in.staleness, kind)
		return
	}
	if in.staleness == nil {
		in.staleness = map[string]time.Duration{}
	}
	in.staleness[kind] = min(delta, MaxDelay)
}

// stalenessOf returns the reader's own Δ for an entity, or zero. Word of players is never held back.
func (in *interest) stalenessOf(e *table.Entry) time.Duration {
	var delta time.Duration
	if len(in.staleness) > 0 && !e.System() {
		delta = cmp.Or(in.staleness[e.Key().Kind], in.staleness[""])
	}
	if in.area.FarDelta != 0 && e.Moves() && !in.within(e.Position(), in.area.Near) {
		delta = max(delta, min(timebase.Duration(in.area.FarDelta), MaxDelay))
	}
	return delta
}
