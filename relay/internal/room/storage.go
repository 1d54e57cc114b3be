package room

import (
	"bytes"
	"fmt"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/persist"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

var errNoDisk = fmt.Errorf("%w: the relay has no data folder, so it cannot keep durable kinds: start it with --data", shared.ErrRefused)

// Disk keeps a room's durable entities.
type Disk interface {
	// Save starts to store a batch, atomically and after earlier ones. It takes over the slices,
	// does not wait, and later has the room's Saved called.
	Save(put []wire.Record, remove []wire.Key, purged timebase.Logical)
	// Size returns how many bytes all rooms take.
	Size() int64
}

// storage brings durable entities to the disk.
//
// Invariant: every durable change is on the disk or in the queue, and a batch never has half of a transaction.
type storage struct {
	*env
	table    *table.Table
	frontier *frontier

	queue persist.Queue
	used  bool // the room has durable entities
	// purged is how far durable tombstones have been dropped, which happens only when there are too many, since a
	// file can be any age. A version from at or before it that the room does not have is taken to have been deleted.
	purged timebase.Logical
}

// mark notes that a durable entity has changed, or has been purged.
func (s *storage) mark(now timebase.Instant, key wire.Key) {
	s.used = true
	if s.cfg.Disk != nil {
		s.queue.Mark(now, key)
	}
}

// unmark is called once what has been marked came from the disk.
func (s *storage) unmark() { s.queue.Unmark() }

func (s *storage) raisePurged(clock timebase.Logical) { s.purged = max(s.purged, clock) }

func (s *storage) unsaved() bool { return s.queue.Unsaved() }

// saveDue starts a batch if one is due, and returns when to call it next.
func (s *storage) saveDue(now timebase.Instant) timebase.Instant {
	due := s.queue.Due()
	switch {
	case now < due:
		return due
	case !s.frontier.whole():
		return now.Add(recheckInterval)
	}
	s.save()
	return timebase.Never
}

// flush starts a last batch of all that may not be on the disk.
func (s *storage) flush() {
	if s.unsaved() {
		s.save()
	}
}

// save starts a batch. A room that closes while its causal entities are no cut leaves those as the disk has them.
// The relay that was sending them has them all.
func (s *storage) save() {
	var put []wire.Record
	var remove []wire.Key
	for _, key := range s.queue.NextBatch(s.clock.Last()) {
		e := s.table.Find(key)
		if e == nil {
			remove = append(remove, key)
			continue
		}
		if e.Causal() && !s.frontier.whole() {
			continue
		}
		record := e.Record()
		record.Value = bytes.Clone(record.Value)
		put = append(put, record)
	}
	s.cfg.Disk.Save(put, remove, s.purged)
}

func (s *storage) saved(now timebase.Instant, err error) {
	if err != nil {
		s.count(count.SaveFailures)
	}
	s.queue.Done(now, err)
	s.agenda.recheck()
}

// await reports whether every durable change up to a clock is on the disk, and hurries them if not.
// An error says that there is no use in waiting.
func (s *storage) await(now timebase.Instant, clock timebase.Logical) (saved bool, err error) {
	if s.cfg.Disk == nil && s.used {
		return false, errNoDisk
	}
	return s.queue.Await(now, clock)
}
