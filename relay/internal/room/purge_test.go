package room_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// file is a room's part of a disk.
type file struct {
	records map[wire.Key]wire.Record
	purged  timebase.Logical
	saving  bool
}

func (f *file) Save(put []wire.Record, remove []wire.Key, purged timebase.Logical) {
	for _, key := range remove {
		delete(f.records, key)
	}
	for _, record := range put {
		f.records[record.Key] = record
	}
	f.purged, f.saving = purged, true
}

func (*file) Size() int64 { return 0 }

// diskRig is a rig that has loaded its room from a file, and has yet to hear from its neighbour.
type diskRig struct {
	*rig
	file *file
}

func newDiskRig(t *testing.T, f *file) diskRig {
	r := newRigOn(t, 1, func(cfg *room.Config) { cfg.Disk = f })
	for _, record := range f.records {
		r.room.Restore(r.now, &record)
	}
	r.room.RestorePurged(f.purged)
	return diskRig{r, f}
}

// rest lets seconds pass, in which the disk ends each save.
func (r diskRig) rest(seconds int) {
	for range seconds {
		r.sleep(time.Second)
		if r.file.saving {
			r.file.saving = false
			r.room.Saved(r.now, nil)
			r.tick()
		}
	}
}

func (r diskRig) hear(records ...wire.Record) {
	r.t.Helper()
	for part := range slices.Chunk(records, 1000) {
		m := wire.Sync{To: instance}
		for _, record := range part {
			m.Updates = append(m.Updates, wire.Update{Record: record})
		}
		r.mustTake(&m)
	}
}

// wall returns a version, made now, of one of player 7's durable spawns.
func (r diskRig) wall(serial uint64, deleted bool) wire.Record {
	r.now++
	record := wire.Record{
		Key: wire.Key{Kind: "wall", ID: entity.Spawned(7, serial)}, Traits: entity.TraitShared | entity.TraitDurable,
		Version: entity.Version{Final: deleted, Stamp: entity.Stamp{Clock: wireTime(r.now), Relay: 2}}, Deleted: deleted,
	}
	if !deleted {
		record.Value = []byte{0x80}
	}
	return record
}

func (r diskRig) mustShow(want ...wire.Record) {
	r.t.Helper()
	got, _ := r.room.Entities("", 0, 10)
	for _, record := range want {
		if !slices.ContainsFunc(got, func(other wire.Record) bool { return other.Key == record.Key }) {
			r.t.Errorf("entity %v is lost", record.Key.ID)
		}
	}
	if len(got) > len(want) {
		r.t.Errorf("%d entities show, want %d", len(got), len(want))
	}
}

// toldOfDeletion reports whether the neighbour has been sent an entity's tombstone.
func (n *neighbour) toldOfDeletion(key wire.Key) bool {
	return slices.ContainsFunc(n.frames, func(frame []byte) bool {
		m, _ := wire.ParseAs[*wire.Sync](frame) // Send has checked it
		return slices.ContainsFunc(m.Updates, func(u wire.Update) bool { return u.Key == key && u.Deleted })
	})
}

func TestPurgedDurableTombstonesStillKeepAnOldFileOut(t *testing.T) {
	const excess = 10
	r := newDiskRig(t, &file{records: map[wire.Key]wire.Record{}})
	kept, razed := r.wall(1, false), r.wall(2, false)
	r.hear(kept, razed)
	r.rest(1)
	oldFile := slices.Collect(maps.Values(r.file.records))

	r.hear(r.wall(2, true))
	r.rest(120)
	if !r.file.records[razed.Key].Deleted || r.file.purged != 0 {
		t.Fatal("a durable tombstone was purged for its age")
	}
	var tombstones []wire.Record
	for n := range uint64(room.MaxTombstones + excess - 1) {
		tombstones = append(tombstones, r.wall(100+n, true))
	}
	r.hear(tombstones...)
	r.rest(3)
	_, onDisk := r.file.records[razed.Key]
	held := r.room.Status().Entities
	if onDisk || held != room.MaxTombstones+1 || len(r.file.records) != held {
		t.Fatalf("the room has %d records and its file %d, want one entity and the newest %d tombstones",
			held, len(r.file.records), room.MaxTombstones)
	}
	r.mustHaveCounted(count.TombstonesDropped)
	unheard := r.wall(3, false) // made since, on the relay that has the old file

	// Only the file's purged time matters here, and its tombstones would take long to load.
	restarted := newDiskRig(t, &file{records: map[wire.Key]wire.Record{kept.Key: r.file.records[kept.Key]}, purged: r.file.purged})
	restarted.now = r.now
	for _, r := range []diskRig{r, restarted} {
		r.neighbour.frames = nil
		r.hear(append(oldFile, unheard)...)
		r.rest(1)
		r.mustShow(kept, unheard)
		if !r.neighbour.toldOfDeletion(razed.Key) {
			t.Error("the relay with the old file is not told of the deletion")
		}
	}
}
