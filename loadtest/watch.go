package loadtest

import (
	"fmt"
	"iter"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/histogram"
)

// tally is what all the bots of a run add to.
type tally struct {
	waits, positions histogram.Histogram // waits in milliseconds

	frames, skipped, writes atomic.Int64
	met, missed             atomic.Int64 // deadlines, once for each observer
	seen, sightings         atomic.Int64
	backwards               atomic.Int64
	firstBackwards          atomic.Pointer[string]
}

// watcher is an observer's view of one kind, used by one goroutine.
type watcher interface {
	// look times the writes that have arrived since the last call.
	look()
	// finish charges those that never did with their wait until now.
	finish()
}

type kindWatcher[T any] struct {
	seat    *Seat
	ledger  *ledger[T]
	changes iter.Seq[clientsdk.Change[T]]
	seen    map[entity.ID]*sighting
}

type sighting struct {
	version uint64 // of the value held
	inside  bool   // the replica has it
	timed   int    // how many of the log's writes have been timed
}

func newKindWatcher[T any](seat *Seat, l *ledger[T], changes iter.Seq[clientsdk.Change[T]]) *kindWatcher[T] {
	return &kindWatcher[T]{seat, l, changes, map[entity.ID]*sighting{}}
}

func (w *kindWatcher[T]) sighting(id entity.ID) *sighting {
	s := w.seen[id]
	if s == nil {
		s = &sighting{}
		w.seen[id] = s
	}
	return s
}

func (w *kindWatcher[T]) look() {
	var now time.Time
	for c := range w.changes {
		if now.IsZero() {
			now = time.Now() // after the changes were taken, so that no wait is understated
		}
		log := w.ledger.find(c.ID)
		if log == nil {
			continue
		}
		s, version := w.sighting(c.ID), w.ledger.version(c.Value)
		if c.Outside {
			s.inside = false
			continue
		}
		if c.Removed {
			s.version = 0
			w.charge(log, s, now, func(write) (done, held bool) { return log.last == nil, true })
			continue
		}
		if version < s.version && !c.Rollback {
			what := fmt.Sprintf("bot %d saw %s %v go from version %d to %d", w.seat.Index, w.ledger.kind.Name(), c.ID, s.version, version)
			w.seat.run.tally.firstBackwards.CompareAndSwap(nil, &what)
			w.seat.run.tally.backwards.Add(1)
		}
		s.version = version
		w.charge(log, s, now, func(x write) (done, held bool) { return x.version <= version, true })
		s.inside = true
	}
}

func (w *kindWatcher[T]) finish() {
	w.look()
	now := time.Now()
	for id, log := range w.ledger.all() {
		// An entity that came and went between two looks was never owed to this observer.
		if log.last != nil {
			w.charge(log, w.sighting(id), now, func(write) (done, held bool) { return true, false })
		}
	}
}

// charge times each write whose wait is done, so one that was lost or overtaken waits for the next that arrives.
func (w *kindWatcher[T]) charge(log *writeLog, s *sighting, now time.Time, judge func(write) (done, held bool)) {
	t := &w.seat.run.tally
	excused := !s.inside && w.seat.narrowed.Load() // what was written outside its area was not owed to it
	log.mu.Lock()
	defer log.mu.Unlock()
	for ; s.timed < log.count; s.timed++ {
		x := log.get(s.timed)
		done, held := judge(x)
		if !done {
			return
		}
		if x.by == w.seat.Index || excused {
			continue
		}
		wait := now.Sub(x.at)
		t.waits.Add(milliseconds(wait))
		switch {
		case x.delta == lazy:
		case held && wait <= x.delta:
			t.met.Add(1)
		default:
			t.missed.Add(1)
		}
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
