package relay

import (
	"errors"
	"io"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/relay/internal/store"
	"github.com/driftless-go/driftless/shared"
)

// errDisk is what players are told. The particulars, with the file's path, go to the log.
var errDisk = errors.New("it cannot write to its disk, which may be full")

// roomStore is the file of durable rooms. Tests put a slow one in its place.
type roomStore interface {
	Has(room string) bool
	Rooms() ([]string, error)
	Size() int64
	Load(room string, each func(*wire.Record)) (purged shared.Time, err error)
	Save(b store.Batch, done func(error))
	Drop(room string, done func(error))
	Export(w io.Writer, room string) error
	Close() error
}

// disk is one room's part of the store.
type disk struct{ host *host }

func (d disk) Save(put []wire.Record, remove []wire.Key, purged timebase.Logical) {
	h, r := d.host, d.host.relay
	h.writing.Add(1)
	r.store.Save(store.Batch{Room: h.name, Put: put, Remove: remove, Purged: purged.Wire()}, func(err error) {
		defer h.writing.Done()
		if old := r.diskErr.Swap(&err); err != nil && (old == nil || *old == nil) {
			r.cfg.Logger.Error("durable entities cannot be saved: they stay in memory, and saving is tried again", "error", err)
		} else if err == nil && old != nil && *old != nil {
			r.cfg.Logger.Info("durable entities are being saved again")
		}
		var told error
		if err != nil {
			told = errDisk
		}
		h.post(delivery{do: func(now timebase.Instant, rm *room.Room) { rm.Saved(now, told) }})
	})
}

// drop starts to take the room off the disk. If that fails, the room is only handed over again.
func (d disk) drop() {
	h := d.host
	h.writing.Add(1)
	h.relay.store.Drop(h.name, func(error) { h.writing.Done() })
}

func (d disk) Size() int64 { return d.host.relay.store.Size() }

func (r *Relay) diskError() error {
	if err := r.diskErr.Load(); err != nil {
		return *err
	}
	return nil
}

// restore loads the room's durable entities.
func (h *host) restore(now timebase.Instant) error {
	if h.relay.store == nil || !h.relay.store.Has(h.name) {
		return nil
	}
	purged, err := h.relay.store.Load(h.name, func(record *wire.Record) { h.room.Restore(now, record) })
	h.room.RestorePurged(timebase.Logical(purged))
	return err
}

// ExportOptions narrows an Export. The zero value exports every room.
type ExportOptions struct {
	// Room, unless empty, is the only room to export.
	Room string
}

// Export writes the durable entities in a data folder as JSON lines.
// No relay may be using the folder. A running relay exports at /export on its admin address.
func Export(dataDir string, w io.Writer, options ExportOptions) error {
	s, err := store.Open(dataDir)
	if err != nil {
		return err
	}
	return errors.Join(s.Export(w, options.Room), s.Close())
}

// ImportOptions adjusts an Import. The zero value keeps the rooms' names.
type ImportOptions struct {
	// As, unless empty, is a new name for the export's one room.
	As string
}

// Import merges an export into a data folder that no relay is using, and returns how many entities it had.
// Newer versions and deletions win, there and in the rest of the group. To bring back older state,
// import it under a new name.
func Import(dataDir string, r io.Reader, options ImportOptions) (entities int, err error) {
	s, err := store.Open(dataDir)
	if err != nil {
		return 0, err
	}
	entities, err = s.Import(r, options.As)
	return entities, errors.Join(err, s.Close())
}
