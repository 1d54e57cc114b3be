package fanout

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// Sees reports whether the client's area lets it have an entity.
func (c *Client) Sees(e *table.Entry) bool { return c.interest.sees(e) }

// Staleness returns the reader's own Δ for an entity, or zero.
func (c *Client) Staleness(e *table.Entry) time.Duration { return c.interest.stalenessOf(e) }

// SetStaleness sets the reader's own Δ. What is being held back under the old one goes at once.
func (c *Client) SetStaleness(now timebase.Instant, m *wire.Loosen) error {
	if len(c.interest.staleness) > wire.MaxKinds {
		return fmt.Errorf("%w: a Δ is set for more than %d kinds", shared.ErrLimit, wire.MaxKinds)
	}
	c.leaveJournal(now)
	c.interest.setStaleness(m.Kind, timebase.Duration(m.Delta))
	c.out.flushDelayed(now)
	return nil
}

// SetArea changes the client's area, and has it sent what has come in and told what has gone out.
func (c *Client) SetArea(now timebase.Instant, m *wire.Area) error {
	if !finite(m.Center.X, m.Center.Y, m.Radius, m.Near) || m.Radius < 0 {
		return fmt.Errorf("%w: an area that is not finite", shared.ErrProtocol)
	}
	switch {
	case m.Radius == 0:
		c.clearArea(now)
	case c.interest.unfiltered():
		c.startArea(now, m)
	default:
		c.moveArea(now, m)
	}
	return nil
}

func finite(numbers ...float32) bool {
	return !slices.ContainsFunc(numbers, func(f float32) bool { return math.IsNaN(float64(f)) || math.IsInf(float64(f), 0) })
}

func (c *Client) startArea(now timebase.Instant, m *wire.Area) {
	c.leaveJournal(now)
	c.interest.setArea(*m)
	c.fanout.table.IndexPositions(m.Radius)
	// A client that may have the entities keeps those in the margin, as it would had the area been there before.
	mayHave := c.hasReplica || !c.out.loading()
	for e := range c.fanout.table.All() {
		if !e.Moves() || !e.Visible() {
			continue
		}
		if c.interest.wants(e, mayHave) {
			c.interest.setInside(e, true)
		} else {
			c.sendCrossing(now, e, false)
		}
	}
}

func (c *Client) clearArea(now timebase.Instant) {
	if c.interest.unfiltered() {
		return
	}
	old := c.interest
	c.interest.clearArea()
	for e := range c.fanout.table.All() {
		if e.Visible() && !old.sees(e) {
			c.sendCrossing(now, e, true)
		}
	}
}

func (c *Client) moveArea(now timebase.Instant, m *wire.Area) {
	in := &c.interest
	in.setArea(*m)
	var crossing []*table.Entry
	for e := range in.inside {
		if !in.wants(e, true) {
			crossing = append(crossing, e)
		}
	}
	c.fanout.table.Near(m.Center, m.Radius, func(e *table.Entry) {
		if in.wants(e, false) && !in.sees(e) {
			crossing = append(crossing, e)
		}
	})
	slices.SortFunc(crossing, table.BySlot)
	for _, e := range crossing {
		entering := !in.sees(e)
		in.setInside(e, entering)
		c.sendCrossing(now, e, entering)
	}
}

// sendCrossing tells the client of an entity that the edge of its area has passed over.
func (c *Client) sendCrossing(now timebase.Instant, e *table.Entry, entering bool) {
	if !c.out.tracks(e) {
		return
	}
	it := c.out.item(e, e.Rev())
	if entering {
		it.forget()
	}
	c.out.enqueue(it, now.Add(lazyDelay))
	c.scheduleLazy(now, it)
}

// follow updates the client's area for a change, and reports whether the client is to hear of it.
func (c *Client) follow(change *table.Change) bool {
	e, in := change.Entry, &c.interest
	if !e.Moves() {
		return true
	}
	if in.staysFar(change) { // spares the map
		return false
	}
	wasInside := in.sees(e)
	inside := in.wants(e, wasInside)
	if inside == wasInside {
		return inside
	}
	in.setInside(e, inside)
	if inside && c.out.tracks(e) {
		c.out.item(e, change.PreviousRev).forget()
	}
	return true
}
