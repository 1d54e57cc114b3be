package fanout

import (
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// This file gives each entity in a packet its form: a patch, a whole entry, word that it has left, or an outdated mark.

// addOnce adds an entity's current state unless the packet has it, and takes it off its heap.
func (p *Packet) addOnce(it *item) {
	if it.mentionedSeq != p.Seq() {
		p.addState(it)
		it.dequeue()
	}
}

// addState adds an entity's current state, in the shortest form that suits what the client holds.
func (p *Packet) addState(it *item) {
	c, d, e := p.client, &p.down, it.entry
	held := it.heldAfter(d.Base, c.link.Settled())

	var size int
	var rev uint64 // what the client will hold
	if e.Visible() && !c.Sees(e) {
		size = p.addOutside(it, held)
		it.forget()
	} else {
		size, rev = p.addInside(it, held), e.Rev()
	}

	repeat := p.Repeats(it.sentSeq) && it.sent == rev && !it.unsent()
	p.grow(size, repeat)
	if !repeat {
		it.sentIn(d.Seq, rev)
	}
	p.tighten(it.takeDeadline())
	c.out.mention(it, d.Seq)
}

// addOutside says that an entity is outside the area. A reply needs its version, and so the whole entry.
func (p *Packet) addOutside(it *item, held uint64) (size int) {
	if held != 0 && !it.forced {
		p.down.Left = append(p.down.Left, it.entry.Slot())
		return ItemSize
	}
	return p.addEntry(it.entry, wire.Outside)
}

func (p *Packet) addInside(it *item, held uint64) (size int) {
	e := it.entry
	switch {
	case held != 0 && e.Visible() && !e.Causal() && e.CanPatch(held):
		size = p.addPatch(e, held)
	case e.GoneWithOwner():
		size = p.addLastValue(it, held) + p.addEntry(e, wire.OwnerGone)
	default:
		size = p.addLastValue(it, held) + p.addEntry(e, wire.Present)
	}
	if e.OutdatedFor(p.client.id.Player) {
		p.down.Outdated = append(p.down.Outdated, e.Slot())
	}
	return size
}

func (p *Packet) addEntry(e *table.Entry, absence wire.Absence) (size int) {
	entry := wire.Entry{Slot: e.Slot(), Absence: absence, Orphan: e.Orphan(), Record: e.Record()}
	if absence != wire.Present {
		entry.Deleted, entry.Value = true, nil
	}
	p.down.Entries = append(p.down.Entries, entry)
	return ItemSize + entry.Size()
}

// addLastValue goes ahead of an entity's removal, if the client lacks the last value.
func (p *Packet) addLastValue(it *item, held uint64) (size int) {
	if !p.client.lacksLastValue(it, held) {
		return 0
	}
	last := it.entry.LastValue()
	if !p.client.takesLastValue(it) {
		last.Withhold(p.client.id)
		return 0
	}
	p.down.Entries = append(p.down.Entries, wire.Entry{Slot: it.entry.Slot(), Orphan: last.Unseen, Record: last.Record})
	return last.Size()
}

func (c *Client) lacksLastValue(it *item, held uint64) bool {
	e, last := it.entry, it.entry.LastValue()
	switch {
	case last == nil || e.Visible():
		return false
	case held >= last.Rev || last.Deleter == c.id:
		return false
	case c.out.loading() && !c.hasReplica: // its game has yet to be shown anything
		return false
	case last.Unseen && held == 0 && !c.hasReplica:
		return false
	}
	return c.interest.unfiltered() || !e.Moves() || c.interest.withinMargin(last.Place.At)
}

// takesLastValue reports whether the client can make sense of a last value. One of the first release
// takes it for the entity's return if it has had the removal, and skips that of a causal entity.
func (c *Client) takesLastValue(it *item) bool {
	e := it.entry
	switch {
	case c.codec.Revision > 0:
		return true
	case e.Causal() || it.sent > e.LastValue().Rev:
		return false
	}
	if c.out.loading() {
		return e.Deleted() && e.Clock() > c.heard
	}
	return !e.LastValue().Unseen
}

// MayLackLastValue reports whether the client's removal of an entity may have come without its last value.
func (c *Client) MayLackLastValue(e *table.Entry) bool {
	last := e.LastValue()
	return last != nil && (last.WithheldFrom(c.id) || e.Causal() && c.codec.Revision == 0)
}

// addPatch adds a patch from a revision that the entity can be patched from.
func (p *Packet) addPatch(e *table.Entry, held uint64) (size int) {
	cached := e.PatchFrom(held)
	p.down.Patches = append(p.down.Patches, wire.Patch{})
	patch := &p.down.Patches[len(p.down.Patches)-1] // filled in place, which is much quicker than copying
	patch.Slot = e.Slot()
	patch.Age = (p.clock - e.Clock()).Wire()
	patch.Body, patch.Short = cached.Body, &cached.Short
	if e.Moves() {
		lag := min(e.Clock().RoomTime().Sub(e.Made()), time.Hour)
		patch.Lag = uint32((lag + time.Millisecond/2) / time.Millisecond)
	}
	return ItemSize + len(cached.Body)
}

func (p *Packet) addInvalidation(it *item, repeat bool) {
	p.down.Outdated = append(p.down.Outdated, it.entry.Slot())
	p.grow(ItemSize, repeat)
	p.client.out.mention(it, p.Seq())
}
