package room

import (
	"fmt"
	"math"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// area is a client's area of interest, and the moving entities that it is being sent.
// Those are its own, and others within the margin.
type area struct {
	wire.Area
	seen map[*entry]struct{}
}

func (a *area) within(p wire.Point, radius float32) bool {
	dx, dy := float64(p.X)-float64(a.Center.X), float64(p.Y)-float64(a.Center.Y)
	return dx*dx+dy*dy <= float64(radius)*float64(radius)
}

func (e *entry) moves() bool { return e.traits.Has(entity.TraitMoves) }

// sees reports whether the client's area lets it have e.
func (s *Session) sees(e *entry) bool {
	if s.area == nil || !e.moves() {
		return true
	}
	_, seen := s.area.seen[e]
	return seen
}

// wants reports whether a moving entity belongs in the client's area, given whether it is there now.
func (s *Session) wants(e *entry, seen bool) bool {
	radius := s.area.Radius
	if seen {
		radius *= wire.AreaMargin
	}
	return e.visible() && (e.version.Owner == s.player.id || s.area.within(e.place.At, radius))
}

// follow updates the client's area for a change to e from revision held, and reports whether the
// client is to hear of it. glided is where the entity was, if nothing but its value has changed.
func (s *Session) follow(e *entry, held uint64, glided *wire.Point) bool {
	a := s.area
	if a == nil || !e.moves() {
		return true
	}
	// In a large room most changes are far away, and this spares them the map.
	if margin := a.Radius * wire.AreaMargin; glided != nil && e.version.Owner != s.player.id &&
		!a.within(*glided, margin) && !a.within(e.place.At, margin) {
		return false
	}
	_, seen := a.seen[e]
	switch wanted := s.wants(e, seen); {
	case wanted && !seen:
		a.seen[e] = struct{}{}
		if s.out.tracks(e) {
			s.out.item(e, held).forget()
		}
		return true
	case !wanted && seen:
		delete(a.seen, e)
	}
	return seen
}

// setArea changes a client's area, and has it sent what has come in and told what has gone out.
func (r *Room) setArea(now shared.Time, s *Session, m *wire.Area) error {
	for _, f := range [...]float32{m.Center.X, m.Center.Y, m.Radius, m.Near} {
		if f-f != 0 || m.Radius < 0 {
			return fmt.Errorf("%w: an area that is not finite", shared.ErrProtocol)
		}
	}
	if m.Radius > 0 {
		s.leaveJournal(now)
	}
	old, skew := s.area, r.local(now, 0)
	cross := func(e *entry, entering bool) {
		if !s.out.tracks(e) {
			return
		}
		it := s.out.item(e, e.track.Rev())
		if entering {
			it.forget()
		}
		s.out.queue(it, &s.out.waiting, now.Add(lazyDelay))
		s.offer(now, skew, it, wire.Urgency{})
	}
	if old != nil && m.Radius > 0 {
		old.Area = *m
		r.moveArea(s, cross)
		return nil
	}

	if s.area = nil; m.Radius > 0 {
		s.area = &area{*m, map[*entry]struct{}{}}
		r.grid.start(m.Radius, r.store.slots)
	} else if old == nil {
		return nil
	}
	for _, e := range r.store.slots {
		switch {
		case e == nil || !e.moves() || !e.visible():
		case s.area == nil:
			if _, seen := old.seen[e]; !seen {
				cross(e, true)
			}
		case s.wants(e, s.resumed || !s.out.loading):
			s.area.seen[e] = struct{}{}
		default:
			cross(e, false)
		}
	}
	return nil
}

func (r *Room) moveArea(s *Session, cross func(e *entry, entering bool)) {
	a := s.area
	var crossing []*entry
	for e := range a.seen {
		if !s.wants(e, true) {
			crossing = append(crossing, e)
		}
	}
	r.grid.near(a.Center, a.Radius, func(e *entry) {
		if s.wants(e, false) && !s.sees(e) {
			crossing = append(crossing, e)
		}
	})
	slices.SortFunc(crossing, bySlot)
	for _, e := range crossing {
		entering := !s.sees(e)
		if entering {
			a.seen[e] = struct{}{}
		} else {
			delete(a.seen, e)
		}
		cross(e, entering)
	}
}

// grid finds the moving entities near a point. It is kept only once some client has an area,
// whose radius is the only hint of the game's unit of length.
type grid struct {
	side  float64
	cells map[cell]map[*entry]struct{}
}

type cell struct{ x, y int32 }

func (g *grid) start(side float32, entries []*entry) {
	if g.cells != nil {
		return
	}
	g.side, g.cells = float64(side), map[cell]map[*entry]struct{}{}
	for _, e := range entries {
		if e != nil {
			g.add(e)
		}
	}
}

func (g *grid) cellAt(x, y float64) cell {
	index := func(f float64) int32 {
		if math.IsNaN(f) {
			return 0
		}
		return int32(min(max(math.Floor(f/g.side), -1e9), 1e9))
	}
	return cell{index(x), index(y)}
}

func (g *grid) cellOf(p wire.Point) cell { return g.cellAt(float64(p.X), float64(p.Y)) }

func (g *grid) holds(e *entry) bool { return g.cells != nil && e.moves() && !e.deleted }

func (g *grid) add(e *entry) {
	if !g.holds(e) {
		return
	}
	c := g.cellOf(e.place.At)
	if g.cells[c] == nil {
		g.cells[c] = map[*entry]struct{}{}
	}
	g.cells[c][e] = struct{}{}
}

func (g *grid) remove(e *entry) {
	if !g.holds(e) {
		return
	}
	c := g.cellOf(e.place.At)
	if delete(g.cells[c], e); len(g.cells[c]) == 0 {
		delete(g.cells, c)
	}
}

// move gives an entity a new place.
func (g *grid) move(e *entry, to wire.Place) {
	if !g.holds(e) || g.cellOf(e.place.At) == g.cellOf(to.At) {
		e.place = to
		return
	}
	g.remove(e)
	e.place = to
	g.add(e)
}

// near visits every entity within radius of p, and some that are further.
func (g *grid) near(p wire.Point, radius float32, visit func(*entry)) {
	x, y, r := float64(p.X), float64(p.Y), float64(radius)
	lo, hi := g.cellAt(x-r, y-r), g.cellAt(x+r, y+r)
	each := func(c cell) {
		for e := range g.cells[c] {
			visit(e)
		}
	}
	if (int64(hi.x-lo.x)+1)*(int64(hi.y-lo.y)+1) > int64(len(g.cells)) {
		for c := range g.cells {
			each(c)
		}
		return
	}
	for c := lo; c.x <= hi.x; c.x++ {
		for c.y = lo.y; c.y <= hi.y; c.y++ {
			each(c)
		}
	}
}
