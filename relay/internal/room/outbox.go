package room

import (
	"container/heap"
	"slices"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/shared"
)

// outbox is what one client has yet to be sent, or to acknowledge. It is a set of entities and
// not a queue of updates, so however slow the client, it never outgrows the room.
// The client is taken to hold the current state of every loaded entity that has no item,
// and no note in the journal after its bookmark.
type outbox struct {
	items map[*entry]*item
	spare []*item
	mark  bookmark // has no journal unless the client is plain

	owed    []*item // go first, and before the acknowledgement or the reply that rests on them
	waiting dueHeap // go in the next packet, the most overdue first
	later   dueHeap // held back for a reader with a looser Δ
	notices []*item // to be marked outdated in the next packet that has content
	flying  []*item // sent, and perhaps to be repeated

	replies    [][]byte // wait for owed
	replyBytes int
	replying   bool // the link has replies that it has yet to send

	loading  bool
	cursor   uint32 // while loading, the first slot not yet sent
	prompted bool
	urgent   bool   // the next packet asks to be acknowledged at once
	report   bool   // the next packet is to be a report even if it has nothing in it
	partial  bool   // the client was last told that it is missing something
	reportAt uint64 // the last packet with news

	newsAt   shared.Time
	liveAt   shared.Time // when news last went that was more than a cut
	interval shared.Time // between the client's packets, smoothed
}

// item is one entity's place in an outbox.
type item struct {
	entry *entry
	// The client holds at least revision base, mid once packet midSeq has arrived, and sent once
	// packet sentSeq has. Keeping mid lets base advance for an entity that is never at rest.
	// Revision zero is nothing.
	base, mid, sent uint64
	midSeq, sentSeq uint64
	noticeSeq       uint64
	emitted         uint64 // the last packet that mentioned it

	due      shared.Time
	ripe     shared.Time // for an item in later, when it may go with others
	deadline shared.Time // in room time, or Never
	heap     *dueHeap
	index    int

	isOwed, isNotice, isFlying bool
	wasOwed                    bool // an acknowledgement or a reply that is on its way rests on it
}

// repeatLimit returns how many bytes of repeats a packet can have before the item is left for a later one.
// A client's own unacknowledged writes take MaxRepeat at most, so twice that has room for the states that answer them.
func (it *item) repeatLimit() int {
	if it.wasOwed {
		return 2 * link.MaxRepeat
	}
	return link.MaxRepeat
}

const maxSpareItems = 256

func (o *outbox) init() { o.items, o.loading, o.mark.due = map[*entry]*item{}, true, shared.Never }

// due returns when the next packet is to leave for what is waiting.
func (o *outbox) due() shared.Time { return min(o.waiting.due(), o.mark.due) }

// item returns e's item. A new one starts from the given revision.
func (o *outbox) item(e *entry, held uint64) *item {
	it := o.items[e]
	if it != nil {
		return it
	}
	if n := len(o.spare); n > 0 {
		it, o.spare = o.spare[n-1], o.spare[:n-1]
	} else {
		it = new(item)
	}
	if !o.loaded(e) {
		held = 0
	} else if m := &o.mark; m.journal != nil {
		held = m.journal.heldAt(m.sent, e, held)
	}
	*it = item{entry: e, base: held, sent: held, deadline: shared.Never}
	o.items[e] = it
	e.refs++
	return it
}

// pending returns e's item, if that has more to do than wait for an acknowledgement.
func (o *outbox) pending(e *entry) *item {
	// Mostly there is only the client's own write, and the map can be spared.
	if len(o.waiting)+len(o.later)+len(o.notices) == 0 && (len(o.owed) == 0 || len(o.owed) == 1 && o.owed[0].entry != e) {
		return nil
	}
	if it := o.items[e]; it != nil && it.unsent() {
		return it
	}
	return nil
}

func (it *item) unsent() bool { return it.heap != nil || it.isOwed || it.isNotice }

func (o *outbox) loaded(e *entry) bool { return !o.loading || e.slot < o.cursor }

// tracks reports whether a change to e needs an item, which it does not if loading has yet to get to it.
func (o *outbox) tracks(e *entry) bool { return o.loaded(e) || o.items[e] != nil }

// retire drops an item, if nothing is left to do for it.
func (o *outbox) retire(it *item) {
	if it.unsent() || it.isFlying {
		return
	}
	it.entry.refs--
	delete(o.items, it.entry)
	if it.entry = nil; len(o.spare) < maxSpareItems {
		o.spare = append(o.spare, it)
	}
}

// discard lets go of everything, when the session ends.
func (o *outbox) discard() {
	for e := range o.items {
		e.refs--
	}
	*o = outbox{}
}

// owe puts e in the very next packet, unless it is causal and so comes only with a cut.
func (o *outbox) owe(e *entry) {
	if e.causal() {
		return
	}
	if it := o.item(e, e.track.Rev()); !it.isOwed {
		it.isOwed = true
		o.owed = append(o.owed, it)
	}
}

// note has the client told that something newer than its copy exists.
func (o *outbox) note(it *item) {
	if !it.isNotice {
		it.isNotice = true
		o.notices = append(o.notices, it)
	}
}

// queue has an item sent by due. An item stays in waiting once it is there.
func (o *outbox) queue(it *item, h *dueHeap, due shared.Time) {
	if it.heap != nil {
		due = min(due, it.due)
	}
	switch {
	case it.heap == &o.later && h == &o.waiting:
		it.unqueue()
	case it.heap != nil:
		if due < it.due {
			it.due = due
			heap.Fix(it.heap, it.index)
		}
		return
	}
	it.due, it.heap = due, h
	heap.Push(h, it)
}

func (it *item) unqueue() {
	if it.heap != nil {
		heap.Remove(it.heap, it.index)
		it.heap = nil
	}
}

// held returns the revision that the client holds if it has applied packet base.
// Nothing up to packet settled can be lost.
func (it *item) held(base, settled uint64) uint64 {
	switch {
	case it.sentSeq <= settled:
		it.base, it.midSeq = it.sent, 0
	case it.midSeq != 0 && it.midSeq <= settled:
		it.base, it.mid, it.midSeq = it.mid, it.sent, it.sentSeq
	}
	if it.sentSeq <= base {
		return it.sent
	}
	return it.base
}

// lower stops counting on the client to hold more than a revision.
func (it *item) lower(rev uint64) {
	it.base, it.mid, it.sent = min(it.base, rev), min(it.mid, rev), min(it.sent, rev)
}

// forget stops counting on the client to hold anything of the entity.
func (it *item) forget() { it.lower(0) }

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
	(*h)[last], *h = nil, (*h)[:last]
	return it
}

// cut removes the first n items, in the order that they lie in.
func (h *dueHeap) cut(n int) {
	*h = slices.Delete(*h, 0, n)
	for i, it := range *h {
		it.index = i
	}
	heap.Init(h)
}

func (h dueHeap) due() shared.Time {
	if len(h) == 0 {
		return shared.Never
	}
	return h[0].due
}
