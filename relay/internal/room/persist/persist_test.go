package persist_test

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/persist"
)

const start = timebase.Instant(1e6)

var errDisk = errors.New("the disk is full")

func key(name string) wire.Key { return wire.Key{Kind: "chest", ID: entity.Named(name)} }

func mustBeDue(t *testing.T, q *persist.Queue, want timebase.Instant) {
	t.Helper()
	if due := q.Due(); due != want {
		t.Fatalf("the next batch is due at %d, want %d", due, want)
	}
}

func mustBatch(t *testing.T, q *persist.Queue, clock timebase.Logical, want ...wire.Key) {
	t.Helper()
	if batch := q.NextBatch(clock); !slices.Equal(batch, want) {
		t.Fatalf("the batch is %v, want %v", batch, want)
	}
}

func TestLaterChangesShareTheFirstOnesBatch(t *testing.T) {
	var q persist.Queue
	mustBeDue(t, &q, timebase.Never)
	q.Mark(start, key("b"))
	q.Mark(start.Add(time.Millisecond), key("a"))
	q.Mark(start.Add(2*time.Millisecond), key("b"))
	mustBeDue(t, &q, start.Add(persist.Delay))
	mustBatch(t, &q, 3, key("a"), key("b"))
}

func TestNoBatchIsDueWhileOneIsInFlight(t *testing.T) {
	var q persist.Queue
	q.Mark(start, key("a"))
	q.NextBatch(1)
	q.Mark(start, key("b"))
	mustBeDue(t, &q, timebase.Never)
	q.Done(start, nil)
	mustBeDue(t, &q, start.Add(persist.Delay))
	mustBatch(t, &q, 2, key("b"))
}

func TestAClosingRoomsBatchIncludesTheOneInFlight(t *testing.T) {
	var q persist.Queue
	q.Mark(start, key("a"))
	q.NextBatch(1)
	q.Mark(start, key("b"))
	mustBatch(t, &q, 2, key("a"), key("b"))
}

func TestWaitingHurriesABatchButNotARetry(t *testing.T) {
	var q persist.Queue
	q.Mark(start, key("a"))
	if saved, err := q.Await(start, 1); saved || err != nil {
		t.Fatalf("before the batch: saved %v, error %v", saved, err)
	}
	mustBeDue(t, &q, start)

	q.NextBatch(1)
	q.Done(start, errDisk)
	if saved, err := q.Await(start, 1); saved || !errors.Is(err, errDisk) {
		t.Fatalf("after a failure: saved %v, error %v", saved, err)
	}
	mustBeDue(t, &q, start.Add(persist.RetryDelay))

	mustBatch(t, &q, 1, key("a"))
	q.Done(start, nil)
	q.Mark(start, key("b"))
	if saved, err := q.Await(start, 1); !saved || err != nil {
		t.Fatalf("after the retry, with a later change waiting: saved %v, error %v", saved, err)
	}
}

func TestWhatCameFromTheDiskIsNotSavedAgain(t *testing.T) {
	var q persist.Queue
	q.Mark(start, key("a"))
	q.Unmark()
	mustBeDue(t, &q, timebase.Never)
}

func TestNothingIsCalledSavedUntilADiskThatFailsHasIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		type versions = map[wire.Key]timebase.Logical
		var q persist.Queue
		var changes []wire.Key // the one at index i has clock i+1
		room, disk, inFlight := versions{}, versions{}, versions{}
		t.Repeat(map[string]func(*rapid.T){
			"change": func(t *rapid.T) {
				k := key(rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "name"))
				changes = append(changes, k)
				room[k] = timebase.Logical(len(changes))
				q.Mark(start, k)
			},
			"start a batch": func(*rapid.T) {
				if q.Due() != timebase.Never {
					for _, k := range q.NextBatch(timebase.Logical(len(changes))) {
						inFlight[k] = room[k]
					}
				}
			},
			"end it": func(t *rapid.T) {
				switch {
				case len(inFlight) == 0:
				case rapid.Bool().Draw(t, "fails"):
					q.Done(start, errDisk)
				default:
					maps.Copy(disk, inFlight)
					q.Done(start, nil)
				}
				clear(inFlight)
			},
			"": func(t *rapid.T) {
				if q.Unsaved() == maps.Equal(disk, room) {
					t.Fatalf("Unsaved is %v with %v in the room and %v on the disk", q.Unsaved(), room, disk)
				}
				for i, k := range changes {
					clock := timebase.Logical(i + 1)
					if saved, _ := q.Await(start, clock); saved && disk[k] < clock {
						t.Fatalf("change %d is called saved, and the disk has %v", clock, disk)
					}
				}
			},
		})
	})
}
