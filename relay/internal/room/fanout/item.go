package fanout

import (
	"container/heap"
	"slices"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// item is one entity's place in an outbox. The outbox's lists that it is in are independent of each other.
type item struct {
	entry *table.Entry
	revisions

	invalidatedSeq uint64 // the last packet that marked it outdated
	mentionedSeq   uint64 // the last packet that had it in any form
	deadline       timebase.RoomTime

	queue    *dueHeap // the outbox's waiting or delayed, or nil
	index    int      // in queue
	due      timebase.Instant
	earliest timebase.Instant // if it is delayed, when it may go with others

	forced, invalidating, inFlight bool // it is in the outbox's list of that name
	// backsReply says that an acknowledgement or a reply that is on its way rests on it.
	backsReply bool
}

// reset makes the item that of an entity of which the client holds the given revision.
func (it *item) reset(e *table.Entry, held uint64) {
	*it = item{entry: e, revisions: revisions{base: held, sent: held}, deadline: timebase.NoDeadline}
}

func (it *item) queued() bool { return it.queue != nil }

// unsent reports whether the item has more to do than wait for an acknowledgement.
func (it *item) unsent() bool { return it.queue != nil || it.forced || it.invalidating }

// lastSeq returns the last packet that had something new of the item.
func (it *item) lastSeq() uint64 { return max(it.sentSeq, it.invalidatedSeq) }

// release lets go of the entry, so that a spare item does not keep it in memory.
func (it *item) release() { it.entry = nil }

func (it *item) tighten(deadline timebase.RoomTime) { it.deadline = min(it.deadline, deadline) }

// takeDeadline returns the item's deadline, which the packet that carries it takes over.
func (it *item) takeDeadline() timebase.RoomTime {
	deadline := it.deadline
	it.deadline = timebase.NoDeadline
	return deadline
}

// repeatLimit returns how many bytes of repeats a packet can have before the item is left for a later one.
// A client's own unacknowledged writes take MaxRepeat at most, so twice that has room for the states that answer them.
func (it *item) repeatLimit() int {
	if it.backsReply {
		return 2 * link.MaxRepeat
	}
	return link.MaxRepeat
}

// markUnsent treats the item as if no packet had ever had it.
func (it *item) markUnsent() {
	it.forget()
	it.clearSent()
	it.invalidatedSeq = 0
}

func (it *item) setForced()               { it.forced = true }
func (it *item) forcedSent()              { it.forced, it.backsReply = false, true }
func (it *item) setInvalidating(b bool)   { it.invalidating = b }
func (it *item) invalidatedIn(seq uint64) { it.invalidatedSeq = seq }
func (it *item) acked()                   { it.inFlight, it.backsReply = false, false }

// mentionedIn notes that a packet has the item, and reports whether that puts it in flight anew.
func (it *item) mentionedIn(seq uint64) bool {
	wasInFlight := it.inFlight
	it.mentionedSeq, it.inFlight = seq, true
	return !wasInFlight
}

// delayUntil sets when an item that is due at the given time may go with others: in the last quarter of its wait.
func (it *item) delayUntil(now, due timebase.Instant) {
	if !it.queued() {
		it.earliest = due - (due-now)/4
	}
	it.earliest = min(it.earliest, due)
}

// revisions is what a client is known to hold of an entity: at least revision base, mid once packet midSeq has
// arrived, and sent once packet sentSeq has. Revision zero is nothing. Keeping mid lets base advance for an entity
// that is never at rest, whose patches would otherwise grow to the whole value.
type revisions struct {
	base, mid, sent uint64
	midSeq, sentSeq uint64
}

// heldAfter returns the revision that the client holds if it has applied packet base.
// Nothing up to packet settled can be lost.
func (r *revisions) heldAfter(base, settled uint64) uint64 {
	switch {
	case r.sentSeq <= settled:
		r.base, r.midSeq = r.sent, 0
	case r.midSeq != 0 && r.midSeq <= settled:
		r.base = r.mid
		r.mid, r.midSeq = r.sent, r.sentSeq
	}
	if r.sentSeq <= base {
		return r.sent
	}
	return r.base
}

func (r *revisions) sentIn(seq, rev uint64) {
	r.sent, r.sentSeq = rev, seq
	if r.midSeq == 0 {
		r.mid, r.midSeq = rev, seq
	}
}

// lower stops counting on the client to hold more than a revision.
func (r *revisions) lower(rev uint64) {
	r.base, r.mid, r.sent = min(r.base, rev), min(r.mid, rev), min(r.sent, rev)
}

// forget stops counting on the client to hold anything of the entity.
func (r *revisions) forget() { r.lower(0) }

func (r *revisions) clearSent() { r.sentSeq = 0 }

// dueHeap has the item that is due first on top.
type dueHeap []*item

func (h dueHeap) Len() int           { return len(h) }
func (h dueHeap) Less(i, j int) bool { return h[i].due < h[j].due }

func (h dueHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *dueHeap) Push(x any) {
	it := x.(*item)
	it.index = len(*h)
	*h = append(*h, it)
}

func (h *dueHeap) Pop() any {
	last := len(*h) - 1
	it := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return it
}

// due returns when the top item is due, or Never.
func (h dueHeap) due() timebase.Instant {
	if len(h) == 0 {
		return timebase.Never
	}
	return h[0].due
}

// add puts in an item that is in no heap.
func (h *dueHeap) add(it *item, due timebase.Instant) {
	it.queue, it.due = h, due
	heap.Push(h, it)
}

// dropFirst removes the first n items, in the order that they lie in.
func (h *dueHeap) dropFirst(n int) {
	for _, it := range (*h)[:n] {
		it.queue = nil
	}
	*h = slices.Delete(*h, 0, n)
	for i, it := range *h {
		it.index = i
	}
	heap.Init(h)
}

// hasten brings forward an item that is in a heap.
func (it *item) hasten(due timebase.Instant) {
	if due < it.due {
		it.due = due
		heap.Fix(it.queue, it.index)
	}
}

func (it *item) dequeue() {
	if it.queue != nil {
		heap.Remove(it.queue, it.index)
		it.queue = nil
	}
}
