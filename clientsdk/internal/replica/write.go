package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// writeOverhead is what a pending write is counted as besides its value.
const writeOverhead = 256

// stage is how far the latest value of a write has come. A new value of one that is in flight starts again.
type stage uint8

const (
	unscheduled stage = iota // only within the call that makes it
	deferred                 // lazy, and kept back under a lease
	ready                    // to go in the next packet
	inFlight
	finished // acked or dropped, and no longer its entry's
)

// visibility says whether the game sees a write.
type visibility uint8

const (
	visible    visibility = iota
	hidden                // it will probably be refused, so the relay's version shows
	rolledBack            // and the game has been told so
)

// write is a client's latest state of one entity, until the relay has acked it.
//
// Invariant: sent is what the relay was last told, and is all that a repeat says. latest leaves only through markSent.
type write struct {
	entry      *Entry
	traits     entity.Traits
	stage      stage
	visibility visibility
	lists      writeLists
	// contested says that somebody else's version has come since, and only the relay can say which is later.
	contested bool

	latest content
	sent   content
	final  *finalValue      // goes ahead of a deletion
	due    timebase.Instant // if deferred
	// spawnFloor is a clock before any that a relay can have given this spawn on an earlier connection, or zero.
	spawnFloor timebase.Logical
	refs       []*writeRef

	sentSeq         uint64 // the packet that first carried sent, or zero once that is acked
	invalidationSeq uint64 // the packet that first carried the invalidation for latest
	lastSeq         uint64 // the last packet that said anything of it
	// leaseSeq is the oldest unacked packet with a value, sent at leaseFrom. Its ack brings the lease.
	// sentSeq cannot serve: in a game that writes in every frame, it moves on before its ack comes.
	leaseSeq  uint64
	leaseFrom timebase.Instant
}

// finalValue is a timed write that a deletion followed before it was acked.
// It is sent too, since readers are given an entity's last value with its removal.
type finalValue struct {
	content
	seq    uint64 // the packet that first carried it, or zero
	repeat bool   // it is the entry's lastValue, which this or another relay may have had already
}

func (f *finalValue) markSent(seq uint64) { f.seq = cmp.Or(f.seq, seq) }

func (w *write) isShown() bool  { return w.visibility == visible }
func (w *write) isShared() bool { return w.traits.Has(entity.TraitShared) }

// isOlderThan reports whether a value of somebody else's was made after w.
func (w *write) isOlderThan(theirs *record) bool {
	return w.contested && theirs.value != nil && theirs.made > w.latest.made
}

// sentBy reports whether the latest value has left in a packet up to seq.
func (w *write) sentBy(seq uint64) bool { return w.stage == inFlight && w.sentSeq <= seq }

// valueAckedBy reports whether ack covers a value that was waiting for that, be it the latest or not.
func (w *write) valueAckedBy(ack uint64) bool { return w.sentSeq != 0 && w.sentSeq <= ack }

func (w *write) needsInvalidation() bool {
	staysBehind := w.stage == deferred || w.stage == ready
	return staysBehind && w.invalidationSeq == 0
}

func (w *write) size() int {
	if w.final != nil {
		return writeOverhead + len(w.final.value.Bytes())
	}
	return writeOverhead + len(w.latest.value.Bytes())
}

// repeatSize returns about how many bytes it takes to repeat what was first said of w after a packet.
func (w *write) repeatSize(after uint64) int {
	if max(w.sentSeq, w.invalidationSeq) <= after {
		return 0
	}
	size := itemSize + w.entry.key().Size()
	if w.sentSeq > after {
		size += len(w.sent.value.Bytes())
	}
	if w.final != nil {
		size += len(w.final.value.Bytes())
	}
	return size
}

// replace gives w its next value. One that has not left yet passes its urgency on.
func (w *write) replace(traits entity.Traits, next content) {
	w.final = nil
	deletesValue := next.value == nil && w.latest.value != nil
	if deletesValue && w.isShown() && len(w.refs) > 0 {
		w.final = &finalValue{content: w.latest}
		if w.stage == inFlight {
			w.final.markSent(w.sentSeq)
		}
	}
	if w.stage == inFlight {
		w.stage = unscheduled
	} else {
		next.urgency.merge(w.latest.urgency)
	}
	w.traits = traits
	w.latest = next
	w.visibility = visible
	w.contested = false
}

func (w *write) markDeferred(due timebase.Instant) {
	w.stage = deferred
	w.due = due
}

func (w *write) markReady()                 { w.stage = ready }
func (w *write) markContested()             { w.contested = true }
func (w *write) markRolledBack()            { w.visibility = rolledBack }
func (w *write) markInvalidated(seq uint64) { w.invalidationSeq = seq }
func (w *write) markMentioned(seq uint64)   { w.lastSeq = seq }

func (w *write) hide() {
	if w.visibility == visible {
		w.visibility = hidden
	}
}

// markSent notes that the latest value leaves in packet seq of a connection.
func (w *write) markSent(now timebase.Instant, connection uint32, seq uint64) {
	w.stage = inFlight
	w.sent = w.latest
	w.sentSeq = seq
	w.invalidationSeq = 0
	if w.leaseSeq == 0 {
		w.leaseSeq = seq
		w.leaseFrom = now
	}
	if w.final != nil {
		w.final.markSent(seq)
	}
	for _, ref := range w.refs {
		ref.markSent(connection, seq)
	}
}

// acked takes the relay's ack, and reports whether it covers the latest value.
func (w *write) acked(ack uint64, lease time.Duration) bool {
	w.refs = slices.DeleteFunc(w.refs, func(ref *writeRef) bool { return ref.isSent() && ref.seq <= ack })
	if w.leaseSeq != 0 && w.leaseSeq <= ack {
		w.entry.kind.promises.extendLease(w.leaseFrom.Add(lease))
		w.leaseSeq = 0
	}
	if !w.valueAckedBy(ack) {
		return false
	}
	w.sentSeq = 0
	return w.stage == inFlight
}

// awaitsAck reports whether a value or an invalidation is still unacked.
func (w *write) awaitsAck(ack uint64) bool { return w.sentSeq != 0 || w.invalidationSeq > ack }

// markInDoubt handles a write that was unacked when its connection ended. If it spawned an entity that stays, that may
// since have been taken and its tombstone purged. The resend carries a lower bound of its stamp, so that the relay can tell.
func (w *write) markInDoubt() {
	stays := w.traits.Has(entity.TraitStays) || w.isShared()
	if stays && w.sentSeq != 0 && w.spawnFloor == 0 {
		w.spawnFloor = w.sent.made.RoomTime().Add(-wire.MaxClockError).Logical()
	}
}

// forgetPackets clears the packet numbers of a connection that has ended.
func (w *write) forgetPackets() {
	w.sentSeq, w.invalidationSeq, w.lastSeq, w.leaseSeq = 0, 0, 0, 0
	for _, ref := range w.refs {
		ref.markUnsent()
	}
}

// repeatLastValue puts the entity's last value ahead of a deletion that is about to leave, if the relay may lack it.
func (w *write) repeatLastValue(connection uint32) {
	last := w.entry.lastValue
	if w.latest.value == nil && w.final == nil && last != nil && last.coveredOn != connection {
		w.final = &finalValue{content: last.content, repeat: true}
	}
}

// hasRepeat reports whether a value goes ahead of the deletion that a relay may rightly refuse as old.
func (w *write) hasRepeat() bool { return w.final != nil && w.final.repeat }

// dropFinal fails the receipts of the value before a deletion. That can then go only as a repeat.
func (w *write) dropFinal(reason error) {
	w.failRefs(reason)
	w.final = nil
}

func (w *write) finish() {
	w.stage = finished
	w.sentSeq, w.invalidationSeq = 0, 0
	w.entry.setPending(nil)
}

// ref returns the reference for the latest value's receipt.
func (w *write) ref() *writeRef {
	if len(w.refs) == 0 || w.refs[len(w.refs)-1].isSent() {
		w.refs = append(w.refs, &writeRef{key: w.entry.key()})
	}
	return w.refs[len(w.refs)-1]
}

func (w *write) failRefs(reason error) {
	for _, ref := range w.refs {
		ref.fail(reason)
	}
}

// failRefused fails the receipts of the values that a refusal names.
func (w *write) failRefused(m *wire.Refusal) {
	for _, ref := range w.refs {
		if ref.seq > m.After && ref.seq <= m.Through {
			ref.fail(m.Err)
		}
	}
}

// asRecord returns the write's latest value as a version of this client's that has no stamp.
func (w *write) asRecord() *record {
	return &record{traits: w.traits, value: w.latest.value, mine: true, made: w.latest.made, shownAt: w.latest.shownAt, place: w.latest.place}
}
