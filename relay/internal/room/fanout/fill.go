package fanout

import (
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// This file chooses the entities that go in a packet. encode.go gives each its form.

// maxUnordered is how many waiting items are taken as they lie, and not in order of when they are due.
const maxUnordered = 512

// addJournal adds what a client on the fast path has yet to be sent. It also has a client join that path, or leave it.
func (p *Packet) addJournal() {
	c := p.client
	cursor, j := &c.out.cursor, &c.fanout.journal
	if cursor.active() && c.link.Settled() >= c.pace.lastDataSeq {
		cursor.settle(cursor.sent)
	}
	if !p.suitsFastPath() {
		c.leaveJournal(p.now)
		return
	}
	if !cursor.active() {
		cursor.join(j)
	}
	for i := cursor.sent; i < j.end(); i++ {
		note := j.at(i)
		e := note.entry
		it := c.out.unsentItem(e)
		if it != nil && it.forced {
			continue
		}
		p.tighten(note.deadline)
		if e.LastNote() != i {
			continue // the entity's last note sends it
		}
		held := j.revBefore(cursor.sent, e, 0)
		needsItem := it != nil || !p.hasRoom() || e.EverDeferred() || !e.CanPatch(held)
		if needsItem {
			c.out.enqueue(c.out.item(e, held), min(cursor.due, p.now))
		} else {
			p.grow(p.addPatch(e, held), false)
		}
	}
	cursor.catchUp()
}

// suitsFastPath reports whether the client wants every update as it comes, and is getting them.
func (p *Packet) suitsFastPath() bool {
	c := p.client
	wantsAll := c.interest.unfiltered() && len(c.interest.staleness) == 0
	keepsUp := !c.out.loading() && !c.pace.toldPartial && p.budget > 0
	losesNothing := !c.link.Lossy(p.now) && !p.Repeats(c.pace.lastDataSeq)
	return wantsAll && keepsUp && losesNothing
}

func (p *Packet) addForced() {
	out, taken := &p.client.out, 0
	for ; taken < len(out.forced) && p.hasRoom(); taken++ {
		it := out.forced[taken]
		p.addOnce(it)
		it.forcedSent()
	}
	out.dropForced(taken)
}

// addLoad adds the next entities for a client that has just joined.
func (p *Packet) addLoad() {
	c := p.client
	entities := c.fanout.table
	for c.out.loading() && p.hasRoom() {
		if int(c.out.nextSlot) == entities.Slots() {
			c.out.finishLoading()
			return
		}
		if e := entities.AtSlot(c.out.nextSlot); e != nil && c.loads(e) {
			p.addOnce(c.out.item(e, 0))
		}
		c.out.slotLoaded()
	}
}

// loads reports whether an entity is part of the room as the client is first sent it.
func (c *Client) loads(e *table.Entry) bool {
	if e.Visible() {
		return c.Sees(e)
	}
	return c.hasReplica
}

func (p *Packet) addWaiting() {
	c := p.client
	out := &c.out
	out.releaseDelayed(p.now)
	// A client that is keeping up takes them all, so their order is not worth the heap's work.
	if !c.pace.toldPartial && len(out.waiting) <= maxUnordered {
		taken := 0
		for ; taken < len(out.waiting) && p.hasRoom(); taken++ {
			p.addState(out.waiting[taken])
		}
		out.waiting.dropFirst(taken)
	}
	for len(out.waiting) > 0 && p.hasRoom() {
		p.addOnce(out.waiting[0])
	}
}

// addRepeats retires what has arrived, and adds again what was sent after the packet's base.
func (p *Packet) addRepeats() {
	c := p.client
	c.out.retireSettled(c.link.Settled(), p.Seq())
	for _, it := range c.out.inFlight {
		if it.mentionedSeq == p.Seq() || !p.Repeats(it.lastSeq()) {
			continue
		}
		switch {
		case p.size-p.newBytes >= it.repeatLimit():
			c.fanout.counters.Add(count.RepeatsDeferred, 1)
			it.markUnsent()
			c.out.enqueue(it, p.now)
		case p.Repeats(it.sentSeq):
			p.addOnce(it)
		default:
			p.addInvalidation(it, true)
		}
	}
}

// addInvalidations has a budget of its own, so that a backlog of values cannot starve the marks that keep reads true.
func (p *Packet) addInvalidations() {
	c := p.client
	out, taken := &c.out, 0
	limit := p.newBytes + max(p.budget, 1)
	for ; taken < len(out.invalidating) && p.newBytes < limit; taken++ {
		it := out.invalidating[taken]
		it.setInvalidating(false)
		outdated := it.queue == &out.delayed || it.entry.OutdatedFor(c.id.Player)
		if outdated && it.mentionedSeq != p.Seq() {
			it.invalidatedIn(p.Seq())
			p.addInvalidation(it, false)
		}
		out.retire(it)
	}
	out.dropInvalidating(taken)
}
