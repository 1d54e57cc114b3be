package directory

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// stored is a placement as the bucket has it. A revision of zero means that it has none.
type stored struct {
	Placement
	revision uint64
	usedAt   time.Time
}

// A room's name can have characters that a key cannot.
var keyEncoding = base64.RawURLEncoding

// watch keeps the copy of the bucket up to date. It starts afresh after an outage, since NATS may have lost its data.
func (d *Directory) watch(ctx context.Context) {
	for ctx.Err() == nil {
		if err := d.watchOnce(ctx); err != nil && ctx.Err() == nil {
			if d.conn.IsConnected() {
				d.logger.Warn("cannot watch the placements of rooms", "error", err)
			}
			select {
			case <-ctx.Done():
			case <-d.reconnected:
			case <-time.After(time.Second):
			}
		}
	}
}

func (d *Directory) openRooms(ctx context.Context, afresh bool) (jetstream.KeyValue, error) {
	d.mu.Lock()
	kv := d.rooms
	d.mu.Unlock()
	if kv != nil && !afresh {
		return kv, nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	kv, err := d.bucket(ctx, roomsBucket)
	if err == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.rooms = kv
	}
	return kv, err
}

func (d *Directory) watchOnce(ctx context.Context) error {
	kv, err := d.openRooms(ctx, true)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watcher, err := kv.WatchAll(ctx)
	if err != nil {
		return err
	}
	d.mu.Lock()
	unseen := maps.Clone(d.placements)
	d.mu.Unlock()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.reconnected:
			return nil
		case entry, open := <-watcher.Updates():
			switch {
			case !open:
				return errors.New("the watch has ended")
			case entry == nil: // that was all that the bucket had
				d.forgetUnseen(unseen)
				unseen = nil
			default:
				room, _ := keyEncoding.DecodeString(entry.Key())
				_, stale := unseen[string(room)]
				delete(unseen, string(room))
				d.remember(string(room), decode(entry), stale)
			}
		}
	}
}

func (d *Directory) forgetUnseen(unseen map[string]stored) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for room, old := range unseen {
		if d.placements[room].revision == old.revision {
			delete(d.placements, room)
		}
	}
}

// decode returns an entry's placement, which is zero if it was deleted or makes no sense.
func decode(entry jetstream.KeyValueEntry) stored {
	s := stored{revision: entry.Revision(), usedAt: time.Now()}
	if json.Unmarshal(entry.Value(), &s.Placement) != nil || s.Epoch >= wire.MaxEpoch || len(s.Members) > shared.MaxGroupSize ||
		!slices.IsSorted(s.Members) || len(slices.Compact(slices.Clone(s.Members))) != len(s.Members) || s.Has(0) {
		s.Placement = Placement{}
	}
	return s
}

// remember takes a revision of a placement, unless a later one is known and force is not set.
func (d *Directory) remember(room string, s stored, force bool) {
	d.mu.Lock()
	old := d.placements[room]
	switch {
	case s.revision < old.revision && !force:
		s = old
	case s.Epoch == 0:
		delete(d.placements, room)
	default:
		d.placements[room] = s
	}
	d.mu.Unlock()
	if s.Epoch != 0 && !s.equal(old.Placement) {
		d.hooks.Placed(room, s.Placement)
	}
}

// IsPlaced reports whether a room is known to have a placement. It does not wait.
func (d *Directory) IsPlaced(room string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.placements[room].Epoch != 0
}

// Resolve returns a room's placement, having made or mended it if need be. running is the placement
// under which the caller hosts the room, or has only Durable set if it is on the caller's disk, or is zero.
// While NATS is away, a placement that is known is returned as it is.
func (d *Directory) Resolve(ctx context.Context, room string, running Placement) (Placement, error) {
	d.mu.Lock()
	current, known := d.placements[room]
	if known {
		current.usedAt = time.Now()
		d.placements[room] = current
	}
	d.mu.Unlock()
	for tries := 0; ; tries++ {
		d.mu.Lock()
		next := fleetView{d.self, d.live(), d.sure(time.Now())}.plan(current.Placement, running)
		d.mu.Unlock()
		if len(next.Members) == 0 {
			return next, fmt.Errorf("%w: every relay of the fleet is stopping", shared.ErrUnavailable)
		}
		if next.equal(current.Placement) {
			return next, nil
		}
		latest, swapped, err := d.swap(ctx, room, current, next)
		switch {
		case swapped:
			return next, nil
		case err == nil && tries < 8:
			current = latest
		case current.Epoch != 0:
			return current.Placement, nil
		default:
			return Placement{}, errDown
		}
	}
}

// swap stores next in place of current. If another relay got there first, it returns what that stored.
func (d *Directory) swap(ctx context.Context, room string, current stored, next Placement) (latest stored, swapped bool, err error) {
	if err := d.Ready(); err != nil {
		return latest, false, err
	}
	kv, err := d.openRooms(ctx, false)
	if err != nil {
		return latest, false, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	key := keyEncoding.EncodeToString([]byte(room))
	value, _ := json.Marshal(next) // it has nothing that cannot be encoded
	var revision uint64
	if current.revision == 0 {
		revision, err = kv.Create(ctx, key, value)
	} else {
		revision, err = kv.Update(ctx, key, value, current.revision)
	}
	if err == nil {
		d.noteLoad(current.Placement, next)
		d.remember(room, stored{next, revision, time.Now()}, false)
		return latest, true, nil
	}
	entry, err := kv.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return stored{}, false, nil
	} else if err != nil {
		return latest, false, err
	}
	latest = decode(entry)
	d.remember(room, latest, false)
	return latest, false, nil
}

// noteLoad counts a room against its new members until their next beats do, so that a burst of rooms spreads.
func (d *Directory) noteLoad(old, next Placement) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, id := range next.Members {
		if r := d.relays[id]; r != nil && !old.Has(id) {
			r.Load++
		}
	}
}

// Collect deletes the placements that this relay has not resolved for the given time, if it is the first
// of their members that is alive, or of the fleet if none is. A relay resolves the rooms that it hosts.
// needed keeps a room on the relays that still know something of it, and must not call the directory.
func (d *Directory) Collect(ctx context.Context, idle time.Duration, needed func(room string) bool) {
	d.mu.Lock()
	c, kv, unused := fleetView{d.self, d.live(), d.sure(time.Now())}, d.rooms, map[string]uint64{}
	for room, s := range d.placements {
		if c.sure && !s.Durable && time.Since(s.usedAt) > idle && c.keeper(s.Placement) == d.self && !needed(room) {
			unused[room] = s.revision
		}
	}
	d.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, 5*requestTimeout)
	defer cancel()
	for room, revision := range unused {
		_ = kv.Delete(ctx, keyEncoding.EncodeToString([]byte(room)), jetstream.LastRevision(revision)) // it may be in use again
	}
	if len(unused) > 0 {
		_ = kv.PurgeDeletes(ctx) // the next round catches up
	}
}
