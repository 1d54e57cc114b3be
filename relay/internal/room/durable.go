package room

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// saveDelay is how long a change waits for others to share its trip to the disk, unless a receipt waits for it.
	saveDelay = 100 * time.Millisecond
	saveRetry = time.Second
	// savePatience is how long past its deadline a receipt waits for a disk.
	savePatience = 5 * time.Second
)

var errNoDisk = fmt.Errorf("%w: the relay has no data folder, so it cannot keep durable kinds: start it with --data", shared.ErrRefused)

// Disk keeps a room's durable entities.
type Disk interface {
	// Save starts to store a batch, atomically and after earlier ones. It takes over the slices,
	// does not wait, and later has the room's Saved called.
	Save(put []wire.Record, remove []wire.Key, purged shared.Time)
	// Size returns how many bytes all rooms take.
	Size() int64
}

// durableState is what has yet to reach the disk: a set of entities, so it never outgrows the room.
type durableState struct {
	dirty, saving map[wire.Key]struct{} // saving is nil unless a batch is on its way
	saveAt        shared.Time
	savingClock   shared.Time
	savedClock    shared.Time // every change up to this clock is on the disk
	err           error       // why the last batch failed
	exists        bool        // the room has durable entities

	// Durable tombstones are dropped only when there are too many, since a file can be any age.
	// A version from at or before purged that the room does not have is taken to have been deleted.
	tombstones tombstones
	purged     shared.Time
}

func (e *entry) durable() bool { return e.traits.Has(entity.TraitDurable) }

// Restore adds an entity from the disk, before anything else is done with the room.
func (r *Room) Restore(now shared.Time, record *wire.Record) {
	if record.Traits.Has(entity.TraitDurable) && record.Key.Kind != wire.SystemKind && possible(record) { // an import can have anything
		r.merge(now, &wire.Update{Record: *record}, source{})
		clear(r.durable.dirty)
	}
}

// RestorePurged says how far the room had purged its durable tombstones.
func (r *Room) RestorePurged(purged shared.Time) { r.durable.purged = purged }

// Durable reports whether the room has durable entities.
func (r *Room) Durable() bool { return r.durable.exists }

func (r *Room) markDirty(now shared.Time, key wire.Key) {
	d := &r.durable
	if d.exists = true; r.cfg.Disk == nil {
		return
	}
	if len(d.dirty) == 0 {
		d.saveAt = now.Add(saveDelay)
	}
	d.dirty[key] = struct{}{}
}

func (d *durableState) unsaved() bool { return len(d.dirty) > 0 || d.saving != nil }

// saveDue starts a batch if one is due, and returns when to call it next.
func (r *Room) saveDue(now shared.Time) shared.Time {
	d := &r.durable
	switch {
	case len(d.dirty) == 0 || d.saving != nil:
		return shared.Never
	case now < d.saveAt:
		return d.saveAt
	case !r.causal.whole():
		return now.Add(recheckInterval) // half of a transaction must not be all that survives
	}
	r.save()
	return shared.Never
}

func (r *Room) save() {
	d := &r.durable
	var put []wire.Record
	var remove []wire.Key
	for _, key := range slices.SortedFunc(maps.Keys(d.dirty), wire.Key.Compare) {
		if e := r.store.find(key); e != nil {
			record := e.record()
			record.Value = bytes.Clone(record.Value)
			put = append(put, record)
		} else {
			remove = append(remove, key)
		}
	}
	d.saving, d.dirty, d.savingClock = d.dirty, map[wire.Key]struct{}{}, r.clock.Last()
	r.cfg.Disk.Save(put, remove, d.purged)
}

// Saved ends the batch that is on its way. After a failure the room keeps the changes, and tries again.
func (r *Room) Saved(now shared.Time, err error) {
	d := &r.durable
	if d.err = err; err == nil {
		d.savedClock = d.savingClock
	} else {
		r.count(count.SaveFailures)
		for key := range d.saving {
			d.dirty[key] = struct{}{}
		}
		d.saveAt = now.Add(saveRetry)
	}
	d.saving, r.recheck = nil, true
}

// onDisk reports whether every durable change up to a clock is on the disk, and hurries them if not.
// An error says that there is no use in waiting.
func (r *Room) onDisk(now, clock shared.Time) (bool, error) {
	switch d := &r.durable; {
	case r.cfg.Disk == nil && d.exists:
		return false, errNoDisk
	case !d.unsaved() || d.savedClock >= clock:
		return true, nil
	case d.err != nil:
		return false, d.err
	default:
		d.saveAt = min(d.saveAt, now)
		return false, nil
	}
}

func (r *Room) sweepDurableTombstones(now shared.Time) {
	d := &r.durable
	for n := d.tombstones.Len(); n > maxTombstones; n-- {
		if e := d.tombstones.purgeOldest(now, &r.store); e != nil {
			r.count(count.TombstonesDropped)
			d.purged = max(d.purged, min(e.version.Stamp.Clock, r.store.synced))
			r.markDirty(now, e.key())
		}
	}
}
