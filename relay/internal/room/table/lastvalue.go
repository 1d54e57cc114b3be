package table

import (
	"bytes"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// lastValueLife bounds how long one slow receiver has a value kept. Its receipts have missed long before.
	lastValueLife = 2 * time.Minute
	// The newest maxSpareBytes of values are kept for spareLife though nobody waits for them, for players who are between
	// connections. Each of those is sent them all.
	spareLife     = 30 * time.Second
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

	keptAt       timebase.Instant
	withheldFrom []Writer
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

func (t *Table) keepLastValue(now timebase.Instant, e *Entry, deleter Writer) {
	if e.System() {
		return
	}
	if e.last == nil {
		t.withLastValue = append(t.withLastValue, e)
	}
	update := e.Update(AtOnce)
	update.Value = bytes.Clone(update.Value)
	e.setLastValue(&LastValue{Update: update, Rev: e.Rev(), Deleter: deleter, keptAt: now})
}

// SweepLastValues drops the last values that no receiver is waiting for, or may come back for.
func (t *Table) SweepLastValues(now timebase.Instant) {
	spareBytes := 0
	for _, e := range slices.Backward(t.withLastValue) {
		age := now.Sub(e.last.keptAt)
		spareBytes += e.last.Size()
		awaited := e.pins > 0 && age < lastValueLife
		spare := spareBytes <= maxSpareBytes && age < spareLife
		if e.Visible() || !awaited && !spare {
			e.setLastValue(nil)
		}
	}
	t.withLastValue = slices.DeleteFunc(t.withLastValue, func(e *Entry) bool { return e.last == nil })
}
