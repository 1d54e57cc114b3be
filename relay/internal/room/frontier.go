package room

import (
	"maps"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/timelog"
)

// frontier is how far the table's causal entities reach, and whether clients may be shown them.
//
// Invariant: a client is sent a cut only while the table's causal entities are exactly what lies within published.
type frontier struct {
	published wire.Frontier    // as clients and neighbours are being told
	order     timebase.Logical // the highest clock of any causal entity
	// needed is how far the table's entities reach. It is past published only while a relay that has lost its
	// memory is part way through a neighbour's state.
	needed        wire.Vector
	midCausalSync bool // a neighbour is part way through sending causal entities
	// unfinished has the members that have sent only part of some entities which no frontier accounts for, such as
	// a snapshot's. It outlasts their links and the epoch, since needed does not show that the rest is missing.
	unfinished map[entity.RelayID]bool
	versions   uint64 // how many the causal entities have had

	changed   bool // clients have yet to be offered a new cut
	offeredAt timebase.Instant
}

// whole reports whether the table's causal entities are a cut.
func (f *frontier) whole() bool { return !f.midCausalSync && f.published.Vector.Covers(f.needed) }

func (f *frontier) observe(order timebase.Logical) { f.order = max(f.order, order) }

func (f *frontier) entityChanged() {
	f.changed = true
	f.versions++
}

// notePart is called when a partial Sync has changed causal entities.
func (f *frontier) notePart(from entity.RelayID) {
	if !f.published.Vector.Covers(f.needed) {
		return
	}
	if f.unfinished == nil {
		f.unfinished = map[entity.RelayID]bool{}
	}
	f.unfinished[from] = true
}

// noteRest is called when a member has sent all that it has.
func (f *frontier) noteRest(from entity.RelayID) { delete(f.unfinished, from) }

// forgetOutsiders stops waiting for the relays that have left the group.
func (f *frontier) forgetOutsiders(view *group.View) {
	maps.DeleteFunc(f.unfinished, func(id entity.RelayID, _ bool) bool { return view.Member(id) == nil })
}

func (f *frontier) publish(to wire.Frontier) { f.published, f.changed = to, true }

// need takes a frontier that a neighbour's entities reach.
func (f *frontier) need(v wire.Vector) { f.needed = f.needed.Join(v) }

// takeOffer reports whether there is a new cut for clients, once for each.
func (f *frontier) takeOffer(now timebase.Instant, midCausalSync bool) bool {
	f.midCausalSync = midCausalSync || len(f.unfinished) > 0
	if !f.changed || !f.whole() {
		return false
	}
	f.changed, f.offeredAt = false, now
	return true
}

// cutCursor is which cut a client has, and which it needs.
type cutCursor struct {
	frontier *frontier
	deps     wire.Vector // it is sent no cut below this
	owed     bool        // it has yet to be sent the newest cut
	sentSeq  uint64      // the packet that last had a cut
	// shown leads from the serial of the client's bundle to the clock at which it was shown.
	shown timelog.Log[uint64, timebase.Logical]
}

func (c *cutCursor) owe()                 { c.owed = true }
func (c *cutCursor) depend(v wire.Vector) { c.deps = c.deps.Join(v) }

func (c *cutCursor) noteShown(serial uint64, clock timebase.Logical) {
	c.shown.Add(serial, clock, fanout.LogSize)
}

// due returns when the client is to be sent the newest cut.
func (c *cutCursor) due() timebase.Instant {
	f := c.frontier
	if !c.owed || f.changed || !f.whole() || !f.published.Vector.Covers(c.deps) {
		return timebase.Never
	}
	return f.offeredAt
}

// reopen owes the client its last cut again if a packet must repeat that, and reports whether it did.
func (c *cutCursor) reopen(p *fanout.Packet) bool {
	if c.owed || !p.Repeats(c.sentSeq) {
		return false
	}
	c.owed = true
	return true
}

func (c *cutCursor) sent(seq uint64, repeat bool) {
	c.owed = false
	if !repeat {
		c.sentSeq = seq
	}
}
