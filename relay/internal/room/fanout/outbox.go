package fanout

import (
	"math"
	"slices"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

const (
	maxSpareItems = 256
	// allLoaded is past every slot.
	allLoaded = math.MaxUint32
)

// outbox is what one client has yet to be sent, or to acknowledge. It is a set of entities and not a queue of
// updates, so however slow the client, it never outgrows the room.
//
// Invariant: an item is in at least one of the lists, or its writer's acknowledgement is about to force it. It pins its entry.
type outbox struct {
	items  map[*table.Entry]*item
	spare  []*item
	cursor journalCursor
	// nextSlot is the first slot that a client who is loading has not been sent.
	nextSlot uint32

	forced       []*item // go first, and before the acknowledgement or the reply that rests on them
	waiting      dueHeap // go in the next packet, the most overdue first
	delayed      dueHeap // held back for a reader with a looser Δ
	invalidating []*item // to be marked outdated in the next packet that has content
	inFlight     []*item // sent, and perhaps to be repeated
}

func newOutbox() outbox {
	return outbox{items: map[*table.Entry]*item{}, cursor: journalCursor{due: timebase.Never}}
}

// discard lets go of everything, when the connection ends.
func (o *outbox) discard() {
	for e := range o.items {
		e.Unpin()
	}
	*o = outbox{nextSlot: allLoaded}
}

func (o *outbox) loading() bool  { return o.nextSlot != allLoaded }
func (o *outbox) slotLoaded()    { o.nextSlot++ }
func (o *outbox) finishLoading() { o.nextSlot = allLoaded }

// tracks reports whether a change to e needs an item, which it does not if loading has yet to get to it.
func (o *outbox) tracks(e *table.Entry) bool { return e.Slot() < o.nextSlot || o.items[e] != nil }

// due returns when the next packet is to leave for what is waiting.
func (o *outbox) due() timebase.Instant { return min(o.waiting.due(), o.cursor.due) }

// behind reports whether there are changes that the client has been neither sent nor told of.
func (o *outbox) behind() bool {
	return o.loading() || len(o.forced)+len(o.waiting)+len(o.invalidating) > 0
}

// item returns e's item. For a new one, held is the revision that the client has if it is up to date.
func (o *outbox) item(e *table.Entry, held uint64) *item {
	it := o.items[e]
	if it != nil {
		return it
	}
	if n := len(o.spare); n > 0 {
		it, o.spare = o.spare[n-1], o.spare[:n-1]
	} else {
		it = new(item)
	}
	if e.Slot() >= o.nextSlot {
		held = 0
	} else if o.cursor.active() {
		held = o.cursor.journal.revBefore(o.cursor.sent, e, held)
	}
	it.reset(e, held)
	o.items[e] = it
	e.Pin()
	return it
}

// unsentItem returns e's item, if that has more to do than wait for an acknowledgement.
func (o *outbox) unsentItem(e *table.Entry) *item {
	// Mostly there is only the client's own write, and the map can be spared.
	if len(o.waiting)+len(o.delayed)+len(o.invalidating) == 0 {
		if len(o.forced) == 0 || len(o.forced) == 1 && o.forced[0].entry != e {
			return nil
		}
	}
	if it := o.items[e]; it != nil && it.unsent() {
		return it
	}
	return nil
}

// retire drops an item, if nothing is left to do for it.
func (o *outbox) retire(it *item) {
	if it.unsent() || it.inFlight {
		return
	}
	it.entry.Unpin()
	delete(o.items, it.entry)
	it.release()
	if len(o.spare) < maxSpareItems {
		o.spare = append(o.spare, it)
	}
}

func (o *outbox) force(e *table.Entry) {
	it := o.item(e, e.Rev())
	if !it.forced {
		it.setForced()
		o.forced = append(o.forced, it)
	}
}

// invalidate has the client told that something newer than its copy exists.
func (o *outbox) invalidate(it *item) {
	if !it.invalidating {
		it.setInvalidating(true)
		o.invalidating = append(o.invalidating, it)
	}
}

// enqueue has an item sent by due, or with any earlier packet.
func (o *outbox) enqueue(it *item, due timebase.Instant) {
	switch it.queue {
	case nil:
		o.waiting.add(it, due)
	case &o.delayed:
		it.dequeue()
		o.waiting.add(it, min(due, it.due))
	default:
		it.hasten(due)
	}
}

// delay has an item sent by due, and not much sooner. Meanwhile the client's copy is marked outdated, so that
// a read fetches it. An item that is waiting stays so.
func (o *outbox) delay(now timebase.Instant, it *item, due timebase.Instant) {
	it.delayUntil(now, due)
	if it.queued() {
		it.hasten(due)
		return
	}
	o.invalidate(it)
	o.delayed.add(it, due)
}

// releaseDelayed lets the delayed items go with the next packet, as far as their time has nearly come.
func (o *outbox) releaseDelayed(now timebase.Instant) {
	for len(o.delayed) > 0 && o.delayed[0].earliest <= now {
		o.enqueue(o.delayed[0], o.delayed[0].due)
	}
}

// flushDelayed makes every delayed item due.
func (o *outbox) flushDelayed(now timebase.Instant) {
	for len(o.delayed) > 0 {
		o.enqueue(o.delayed[0], now)
	}
}

func (o *outbox) mention(it *item, seq uint64) {
	if it.mentionedIn(seq) {
		o.inFlight = append(o.inFlight, it)
	}
}

func (o *outbox) dropForced(n int)       { o.forced = slices.Delete(o.forced, 0, n) }
func (o *outbox) dropInvalidating(n int) { o.invalidating = slices.Delete(o.invalidating, 0, n) }

// retireSettled drops from flight what was last sent in a packet up to settled, and is not in packet current.
func (o *outbox) retireSettled(settled, current uint64) {
	kept := o.inFlight[:0]
	for _, it := range o.inFlight {
		if it.mentionedSeq == current || it.lastSeq() > settled {
			kept = append(kept, it)
			continue
		}
		it.acked()
		o.retire(it)
	}
	clear(o.inFlight[len(kept):])
	o.inFlight = kept
}

// leaveJournal turns the notes that the client may not have into items, and returns when those are due.
// What has been sent and is not settled goes again at once, since it cannot be repeated from the journal.
func (o *outbox) leaveJournal(now timebase.Instant) timebase.Instant {
	cursor := o.cursor
	o.cursor.leave()
	due := cursor.due
	if cursor.settled < cursor.sent {
		due = min(due, now)
	}
	for i := cursor.settled; i < cursor.journal.end(); i++ {
		note := cursor.journal.at(i)
		it := o.item(note.entry, note.previousRev)
		it.lower(note.previousRev)
		o.enqueue(it, min(due, now.Add(lazyDelay)))
		if i >= cursor.sent && !it.forced {
			it.tighten(note.deadline)
		}
	}
	return due
}
