package replica

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Table finds a replica's entries by key.
//
// Invariant: there is one Entry for a key at a time, and one Kind for a name for good.
type Table struct {
	kinds map[string]*Kind
}

// Kind returns the kind of the given name.
func (t *Table) Kind(name string) *Kind {
	k := t.kinds[name]
	if k == nil {
		k = &Kind{name: name, entries: map[entity.ID]*Entry{}}
		t.kinds[name] = k
	}
	return k
}

// HasPlayer reports whether a player is in the room, with a seat or as a server.
func (t *Table) HasPlayer(id entity.PlayerID) bool {
	e := t.find(wire.PlayerKey(id))
	return e != nil && e.shown.exists
}

// entry returns the entry for a key, which it makes if need be.
func (t *Table) entry(key wire.Key) *Entry { return t.Kind(key.Kind).entry(key.ID) }

// find returns the entry for a key, or nil.
func (t *Table) find(key wire.Key) *Entry {
	if k := t.kinds[key.Kind]; k != nil {
		return k.entries[key.ID]
	}
	return nil
}

// where returns the entries that match in order of key, so that map order never reaches the wire or the game.
func (t *Table) where(match func(*Entry) bool) []*Entry {
	var found []*Entry
	for _, k := range t.kinds {
		for _, e := range k.entries {
			if match(e) {
				found = append(found, e)
			}
		}
	}
	slices.SortFunc(found, func(a, b *Entry) int { return a.key().Compare(b.key()) })
	return found
}

// disconnected ends what the connection's relay had promised about each kind.
func (t *Table) disconnected() {
	for _, k := range t.kinds {
		k.promises.end()
	}
}

func (t *Table) sweepCursors() {
	for _, k := range t.kinds {
		k.changes.Sweep()
	}
}

// promises is what the connection's relay has promised about one kind.
type promises struct {
	leaseUntil timebase.Instant  // until when lazy writes to it can be deferred, if it is shared
	asOf       timebase.RoomTime // every write made before has come as a value or an invalidation
}

func (p *promises) extendLease(until timebase.Instant) { p.leaseUntil = max(p.leaseUntil, until) }
func (p *promises) raiseAsOf(t timebase.RoomTime)      { p.asOf = max(p.asOf, t) }
func (p *promises) end()                               { *p = promises{} }
