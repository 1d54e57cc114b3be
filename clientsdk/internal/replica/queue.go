package replica

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
)

// writeQueue holds the pending writes, and moves them from stage to stage.
//
// Invariant: there is one write for each entity at most, and it is in the list for its stage. The relay has been
// sent an invalidation for one that stays behind, or else it is in unannounced. A list may also name a write that
// has moved on, which is then skipped, but never names one twice.
type writeQueue struct {
	deferred    []*write
	deferredDue timebase.Instant // no later than the first due
	unannounced ring.Ring[*write]
	ready       ring.Ring[*write]
	taken       uint64 // how many have ever been taken from ready
	inFlight    []*write
	bytes       int
}

// writeLists is the lists of a writeQueue that name a write.
type writeLists uint8

const (
	inDeferred writeLists = 1 << iota
	inUnannounced
	inReady
	inInFlight
)

func (l *writeLists) has(list writeLists) bool { return *l&list != 0 }
func (l *writeLists) enter(list writeLists)    { *l |= list }
func (l *writeLists) leave(list writeLists)    { *l &^= list }

// put makes next the entity's pending write. The caller then postpones it or releases it.
func (q *writeQueue) put(e *Entry, traits entity.Traits, next content) *write {
	w := e.pending
	if w == nil {
		w = &write{entry: e}
		e.setPending(w)
	} else {
		q.bytes -= w.size()
	}
	w.replace(traits, next)
	q.bytes += w.size()
	return w
}

// finish ends a write that has been acked, or is not to be sent.
func (q *writeQueue) finish(w *write) {
	q.bytes -= w.size()
	w.finish()
}

// postpone defers a write until due, unless an earlier value of it is to go sooner.
func (q *writeQueue) postpone(w *write, due timebase.Instant) {
	if w.stage != unscheduled {
		return
	}
	w.markDeferred(due)
	q.deferredDue = min(q.deferredDue, due)
	q.announce(w)
	if !w.lists.has(inDeferred) {
		w.lists.enter(inDeferred)
		q.deferred = append(q.deferred, w)
	}
}

// announce has an invalidation sent for a write, if a watermark leaves before the write does.
func (q *writeQueue) announce(w *write) {
	if !w.lists.has(inUnannounced) {
		w.lists.enter(inUnannounced)
		q.unannounced.Push(w)
	}
}

// release makes a write ready for the next packet. The caller sees to it that one leaves.
func (q *writeQueue) release(w *write) {
	w.markReady()
	q.announce(w)
	if !w.lists.has(inReady) {
		w.lists.enter(inReady)
		q.ready.Push(w)
	}
}

// releaseDeferred releases the write to e, if it has a deferred one. e may be nil.
func (q *writeQueue) releaseDeferred(e *Entry) {
	if e != nil && e.pending != nil && e.pending.stage == deferred {
		q.release(e.pending)
	}
}

// releaseAll releases every deferred write.
func (q *writeQueue) releaseAll() {
	for _, w := range q.deferred {
		w.lists.leave(inDeferred)
		if w.stage == deferred {
			q.release(w)
		}
	}
	clear(q.deferred)
	q.deferred = q.deferred[:0]
	q.deferredDue = timebase.Never
}

// releaseDue releases every deferred write if any is due, and reports whether any was. One that stayed
// behind would need an invalidation, which would send its readers to the relay.
func (q *writeQueue) releaseDue(now timebase.Instant) bool {
	if now >= q.deferredDue {
		q.pruneDeferred()
	}
	if now < q.deferredDue {
		return false
	}
	q.releaseAll()
	return true
}

// pruneDeferred takes out the writes that have moved on, and makes deferredDue exact.
func (q *writeQueue) pruneDeferred() {
	q.deferredDue = timebase.Never
	kept := q.deferred[:0]
	for _, w := range q.deferred {
		if w.stage == deferred {
			q.deferredDue = min(q.deferredDue, w.due)
			kept = append(kept, w)
		} else {
			w.lists.leave(inDeferred)
		}
	}
	clear(q.deferred[len(kept):])
	q.deferred = kept
}

func (q *writeQueue) hasReady() bool { return q.ready.Len() > 0 }

// released returns how many writes will have been taken once all that are ready now have been.
func (q *writeQueue) released() uint64 { return q.taken + uint64(q.ready.Len()) }

// takeReady takes the next write from the ready list. It returns nil if that one has moved on.
func (q *writeQueue) takeReady() *write {
	w := q.ready.Pop()
	q.taken++
	w.lists.leave(inReady)
	if w.stage != ready {
		return nil
	}
	return w
}

// markSent notes that a write which has been taken leaves in packet seq of a connection.
func (q *writeQueue) markSent(now timebase.Instant, w *write, connection uint32, seq uint64) {
	q.bytes -= w.size()
	w.repeatLastValue(connection)
	q.bytes += w.size()
	w.markSent(now, connection, seq)
}

// nextUnannounced returns the first write that needs an invalidation, or nil. It stays first until it has one.
func (q *writeQueue) nextUnannounced() *write {
	for q.unannounced.Len() > 0 {
		w := *q.unannounced.At(0)
		if w.needsInvalidation() {
			return w
		}
		q.unannounced.Pop()
		w.lists.leave(inUnannounced)
	}
	return nil
}

// mentioned notes that packet seq has a value or an invalidation of w, which is repeated until it is acked.
func (q *writeQueue) mentioned(w *write, seq uint64) {
	w.markMentioned(seq)
	if !w.lists.has(inInFlight) {
		w.lists.enter(inInFlight)
		q.inFlight = append(q.inFlight, w)
	}
}

// repeatSize returns about how many bytes it takes to repeat what was first sent after a packet.
func (q *writeQueue) repeatSize(after uint64) int {
	size := 0
	for _, w := range q.inFlight {
		size += w.repeatSize(after)
	}
	return size
}

// acked finishes the writes whose latest value was in a packet up to ack, and calls complete with each.
func (q *writeQueue) acked(ack uint64, lease time.Duration, complete func(*write)) {
	kept := q.inFlight[:0]
	for _, w := range q.inFlight {
		latestAcked := w.acked(ack, lease)
		if latestAcked {
			q.finish(w)
			complete(w)
		}
		if w.awaitsAck(ack) {
			kept = append(kept, w)
		} else {
			w.lists.leave(inInFlight)
		}
	}
	clear(q.inFlight[len(kept):])
	q.inFlight = kept
}

// reconnected starts every write again. None is under a lease any more.
func (q *writeQueue) reconnected() {
	q.releaseAll()
	for _, w := range q.inFlight {
		w.markInDoubt()
		if w.final != nil && w.final.seq != 0 {
			// The deletion may have arrived, and the value would then be refused.
			q.bytes -= len(w.final.value.Bytes())
			w.dropFinal(errUnconfirmed)
		}
		w.forgetPackets()
		w.lists.leave(inInFlight)
		if w.stage == inFlight {
			q.release(w)
		}
	}
	q.inFlight = nil
}
