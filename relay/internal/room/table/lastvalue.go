package table

import (
	"bytes"
	"iter"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// lastValueLife bounds how long one slow receiver has a value kept. Its receipts have missed long before.
	lastValueLife = 2 * time.Minute
	// SpareLife is how long the newest maxSpareBytes of values are kept though nobody waits for them, for players and
	// relays that are between connections. Each of those is sent them all.
	SpareLife     = 30 * time.Second
	maxSpareBytes = 1 << 20
)

// LastValue is an entity as it was just before it was deleted, or went with its owner.
//
// A newer state replaces an older one that is still waiting to be sent, but a removal has no value to replace it with.
// So receivers who have yet to get the last value are sent that first, or a timed write could vanish unseen.
type LastValue struct {
	wire.Update
	Rev     uint64
	Deleter Writer // who needs none
	// Unseen says that this relay's readers were not shown the entity. The value is only for those who have it from elsewhere.
	Unseen bool

	keptAt       timebase.Instant
	withheldFrom []Writer
}

// creation is an entity's coming into the table.
type creation struct {
	entry *Entry
	at    timebase.Instant
}

// Recap returns the value as an update that is no news: ahead of its deletion, it shows only where the entity already does.
func (l *LastValue) Recap() wire.Update {
	return wire.Update{Record: l.Record, Urgency: wire.Urgency{Pace: wire.Lazy}}
}

// RemovedAt returns when the entity went.
func (l *LastValue) RemovedAt() timebase.Instant { return l.keptAt }

// Withhold notes that a client was sent the removal without the value.
func (l *LastValue) Withhold(from Writer) {
	if !l.WithheldFrom(from) {
		l.withheldFrom = append(l.withheldFrom, from)
	}
}

// WithheldFrom reports whether Withhold was called for a client.
func (l *LastValue) WithheldFrom(client Writer) bool { return slices.Contains(l.withheldFrom, client) }

// LastValue returns the entity's last value, or nil. The caller must not change its fields.
func (e *Entry) LastValue() *LastValue { return e.last }

// LastValues visits the last values of the spawned entities that have been deleted, oldest first.
func (t *Table) LastValues() iter.Seq[*LastValue] {
	return func(yield func(*LastValue) bool) {
		for _, e := range t.withLastValue {
			if e.deleted && e.Key().Spawned() && !yield(e.last) {
				return
			}
		}
	}
}

// noteCreationOrDeletion is called before u creates or deletes e. A real spawn is never lazy, so
// a lazy creation that is deleted in the same instant is a recap.
func (t *Table) noteCreationOrDeletion(now timebase.Instant, e *Entry, u *wire.Update, by Writer) {
	if !u.Deleted {
		if u.Urgency.Pace == wire.Lazy {
			t.lazyCreation = creation{e, now}
		}
		return
	}
	keptWhenOwnerLeft := !e.Visible() && e.last != nil && e.last.Version == e.version
	if !keptWhenOwnerLeft {
		unseen := !e.Visible() || t.lazyCreation == creation{e, now}
		t.keepLastValue(now, e, LastValue{Update: e.Update(AtOnce), Rev: e.Rev(), Deleter: by, Unseen: unseen})
	}
}

// OfferLastValue keeps a value of an entity whose deletion has come without one, as from a disk.
func (t *Table) OfferLastValue(now timebase.Instant, u *wire.Update) {
	if e := t.Find(u.Key); e != nil {
		t.offerLastValue(now, e, u)
	}
}

func (t *Table) offerLastValue(now timebase.Instant, e *Entry, u *wire.Update) {
	if !e.deleted || u.Deleted || !u.Key.Spawned() || !e.version.Supersedes(u.Version) {
		return
	}
	if e.last == nil || e.last.Unseen && u.Version.Supersedes(e.last.Version) {
		t.keepLastValue(now, e, LastValue{Update: *u, Rev: e.Rev(), Unseen: true})
	}
}

func (t *Table) keepLastValue(now timebase.Instant, e *Entry, last LastValue) {
	if e.System() {
		return
	}
	if e.last == nil {
		t.withLastValue = append(t.withLastValue, e)
	}
	last.Key, last.Value, last.keptAt = e.Key(), bytes.Clone(last.Value), now
	e.setLastValue(&last)
}

// SweepLastValues drops the last values that no receiver is waiting for, or may come back for.
func (t *Table) SweepLastValues(now timebase.Instant) {
	spareBytes := 0
	for _, e := range slices.Backward(t.withLastValue) {
		age := now.Sub(e.last.keptAt)
		spareBytes += e.last.Size()
		awaited := e.pins > 0 && age < lastValueLife
		spare := spareBytes <= maxSpareBytes && age < SpareLife
		if e.Visible() || !awaited && !spare {
			e.setLastValue(nil)
		}
	}
	t.withLastValue = slices.DeleteFunc(t.withLastValue, func(e *Entry) bool { return e.last == nil })
}
