// Package persist decides which of a room's durable entities go to the disk, and when.
package persist

import (
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// Delay is how long a change waits for others to share its trip to the disk, unless somebody waits for it.
	Delay = 100 * time.Millisecond
	// RetryDelay is the pause after a batch that failed.
	RetryDelay = time.Second
)

// Queue is what has yet to reach the disk. It is a set of keys, so it never outgrows the room.
// The zero value is empty.
//
// Invariant: at most one batch is in flight, and the keys of one that fails are dirty again.
type Queue struct {
	dirty    map[wire.Key]struct{}
	inFlight map[wire.Key]struct{} // nil between batches
	dueAt    timebase.Instant

	inFlightThrough timebase.Logical
	savedThrough    timebase.Logical // every change up to this clock is on the disk
	err             error            // why the last batch failed
}

// Mark notes that an entity has changed, or has been purged.
func (q *Queue) Mark(now timebase.Instant, key wire.Key) {
	if len(q.dirty) == 0 {
		q.dueAt = now.Add(Delay)
	}
	q.markDirty(key)
}

func (q *Queue) markDirty(key wire.Key) {
	if q.dirty == nil {
		q.dirty = map[wire.Key]struct{}{}
	}
	q.dirty[key] = struct{}{}
}

// Unmark forgets the changes that are in no batch, because they came from the disk.
func (q *Queue) Unmark() { clear(q.dirty) }

// Unsaved reports whether any change is not known to be on the disk.
func (q *Queue) Unsaved() bool { return len(q.dirty) > 0 || q.inFlight != nil }

// Due returns when the next batch is to start, or Never if there is none or one is in flight.
func (q *Queue) Due() timebase.Instant {
	if len(q.dirty) == 0 || q.inFlight != nil {
		return timebase.Never
	}
	return q.dueAt
}

// NextBatch starts a batch of every change up to clock, and returns its keys in order.
// If the room is closing, one may still be in flight. Its keys are then included, in case it fails.
func (q *Queue) NextBatch(clock timebase.Logical) []wire.Key {
	q.requeueInFlight()
	q.inFlight, q.dirty = q.dirty, nil
	q.inFlightThrough = clock
	return slices.SortedFunc(maps.Keys(q.inFlight), wire.Key.Compare)
}

// Done ends the batch that is in flight.
func (q *Queue) Done(now timebase.Instant, err error) {
	q.err = err
	if err == nil {
		q.savedThrough = q.inFlightThrough
	} else {
		q.requeueInFlight()
		q.dueAt = now.Add(RetryDelay)
	}
	q.inFlight = nil
}

func (q *Queue) requeueInFlight() {
	for key := range q.inFlight {
		q.markDirty(key)
	}
}

// Await reports whether every change up to clock is on the disk, and makes the next batch due if not.
// An error is that of the last batch, and says that there is no use in waiting.
func (q *Queue) Await(now timebase.Instant, clock timebase.Logical) (saved bool, err error) {
	if !q.Unsaved() || q.savedThrough >= clock {
		return true, nil
	}
	if q.err == nil {
		q.dueAt = min(q.dueAt, now)
	}
	return false, q.err
}
