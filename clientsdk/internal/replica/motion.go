package replica

import (
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/smooth"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// areaInterval is how often a small move of the area is passed on.
const areaInterval = 150 * time.Millisecond

// Trail is the recent updates of a moving entity. They are decoded on the game's goroutine,
// and only if it asks for the entity's position.
type Trail struct {
	// Drawing guards Glide, and is taken before the room's lock.
	Drawing sync.Mutex
	Glide   smooth.Glide
	fresh   []Step
}

// Step is one update of a moving entity. Its Sample lacks the motion, which is in Value.
type Step struct {
	smooth.Sample
	Value *Value
}

// AppendFresh appends the updates since the last call.
func (t *Trail) AppendFresh(steps []Step) []Step {
	steps = append(steps, t.fresh...)
	clear(t.fresh)
	t.fresh = t.fresh[:0]
	return steps
}

// Trail returns what is shown of an entity, or nil, and its trail unless this client is the one moving it.
func (r *Replica) Trail(k *Kind, id entity.ID) (*Value, *Trail) {
	switch e := k.entries[id]; {
	case e == nil || !e.exists:
		return nil, nil
	case e.owner == r.me || e.own != nil && e.own.shown || e.known().mine && e.known().traits.Has(entity.TraitShared):
		return e.value, nil
	default:
		return e.value, e.trail
	}
}

// extendTrail notes the version of e that is now known, if it is a moving entity.
func (r *Replica) extendTrail(now shared.Time, e *Entry) {
	s := e.known()
	if s.value == nil || !s.traits.Has(entity.TraitMoves) {
		e.trail = nil
		return
	}
	age := r.clock.estimate(now).Sub(s.made)
	if e.trail == nil || r.conn == nil || !r.conn.loaded {
		age = -1
	}
	if e.trail == nil {
		e.trail = new(Trail)
	}
	t := e.trail
	if len(t.fresh) == smooth.Kept {
		t.fresh = slices.Delete(t.fresh, 0, 1)
	}
	t.fresh = append(t.fresh, Step{smooth.Sample{Made: s.made, Age: age, Jumps: s.place.Jumps}, s.value})
}

// Sent returns the value of an entity that other players have or are about to, and its age.
func (r *Replica) Sent(now shared.Time, k *Kind, id entity.ID) (*Value, time.Duration) {
	e := k.entries[id]
	if e == nil || !e.exists {
		return nil, 0
	}
	value, made := e.known().value, e.known().made
	switch w := e.own; {
	case w == nil || !w.shown:
	case w.stage != held:
		value, made = w.value, w.made
	case w.inFlight.value != nil:
		value, made = w.inFlight.value, w.inFlight.made
	}
	return value, max(0, r.clock.estimate(now).Sub(made))
}

// SetArea sets the client's area of interest. A small move waits for a packet that goes anyway.
func (r *Replica) SetArea(now shared.Time, area wire.Area) {
	r.area = area
	c := r.conn
	if c == nil || area == c.area {
		return
	}
	moved := entity.Vec{X: area.Center.X - c.area.Center.X, Y: area.Center.Y - c.area.Center.Y}.Len()
	if area.Center = c.area.Center; area != c.area || moved > area.Radius/4 {
		c.areaAt = 0
	}
	c.sendAt = min(c.sendAt, max(now, c.areaAt.Add(2*areaInterval)))
}

// queueArea adds the area to the packet being built, if it is time.
func (r *Replica) queueArea(now shared.Time) {
	if c := r.conn; r.area != c.area && now.Sub(c.areaAt) >= areaInterval {
		c.area, c.areaAt = r.area, now
		c.link.Queue(wire.Encode(&c.area))
	}
}

// applyLeft removes an entity that has left the client's area.
func (r *Replica) applyLeft(now shared.Time, slot uint32) {
	if e := r.conn.slots.get(slot); e != nil && e.base.value != nil {
		r.advance(now, e, state{version: e.base.version, traits: e.base.traits, made: e.base.made, absence: wire.Outside})
	}
}
