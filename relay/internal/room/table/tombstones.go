package table

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
)

// Tombstones is a queue of deleted entries, about oldest first. The zero value is empty.
//
// Invariant: an entry is in one queue at most, and once, however often it is deleted. While it is, it keeps its slot.
type Tombstones struct{ queue ring.Ring[tombstone] }

type tombstone struct {
	entry *Entry
	stamp entity.Stamp // tells whether the entry has been written since
	at    timebase.Instant
}

// Len returns the length of the queue.
func (q *Tombstones) Len() int { return q.queue.Len() }

// Add queues a deleted entry, unless it is in a queue already.
func (q *Tombstones) Add(now timebase.Instant, e *Entry) {
	if !e.inTombstones {
		e.setInTombstones(true)
		q.queue.Push(tombstone{e, e.version.Stamp, now})
	}
}

// Oldest returns the front of the queue, which may have been written since, and when it was queued.
func (q *Tombstones) Oldest() (*Entry, timebase.Instant) {
	front := q.queue.At(0)
	return front.entry, front.at
}

// MoveOldest moves the front of the queue to the back of another, and keeps its age.
func (q *Tombstones) MoveOldest(to *Tombstones) { to.queue.Push(q.queue.Pop()) }

// RenewOldest moves the front of the queue to the back of another or the same, as if it had just been deleted.
func (q *Tombstones) RenewOldest(now timebase.Instant, to *Tombstones) {
	e := q.queue.Pop().entry
	to.queue.Push(tombstone{e, e.version.Stamp, now})
}

// PurgeOldest removes the front of the queue from the table, and returns it. It returns nil if the entry has been
// written since or is pinned. One that is still deleted then goes to the back.
func (q *Tombstones) PurgeOldest(now timebase.Instant, t *Table) *Entry {
	front := q.queue.Pop()
	e := front.entry
	e.setInTombstones(false)
	if !e.deleted {
		return nil
	}
	if e.version.Stamp == front.stamp && t.Remove(e) {
		return e
	}
	q.Add(now, e)
	return nil
}
