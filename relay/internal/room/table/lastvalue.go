package table

import (
	"bytes"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// lastValueLife bounds how long one slow receiver has a value kept. Its receipts have missed long before.
const lastValueLife = 2 * time.Minute

// LastValue is an entity as it was just before it was deleted, or went with its owner.
//
// A newer state replaces an older one that is still waiting to be sent, but a removal has no value to replace it with.
// So receivers who have yet to get the last value are sent that first, or a timed write could vanish unseen.
type LastValue struct {
	wire.Update
	Rev     uint64
	Deleter Writer // who needs none

	keptAt timebase.Instant
}

// LastValue returns the entity's last value, or nil. The caller must not change it.
func (e *Entry) LastValue() *LastValue { return e.last }

func (t *Table) keepLastValue(now timebase.Instant, e *Entry, deleter Writer) {
	if e.Causal() || e.System() {
		return
	}
	if e.last == nil {
		t.withLastValue = append(t.withLastValue, e)
	}
	update := e.Update(AtOnce)
	update.Value = bytes.Clone(update.Value)
	e.setLastValue(&LastValue{Update: update, Rev: e.Rev(), Deleter: deleter, keptAt: now})
}

// SweepLastValues drops the last values that no receiver is waiting for.
func (t *Table) SweepLastValues(now timebase.Instant) {
	t.withLastValue = slices.DeleteFunc(t.withLastValue, func(e *Entry) bool {
		awaited := e.pins > 0 && !e.Visible() && now.Sub(e.last.keptAt) < lastValueLife
		if !awaited {
			e.setLastValue(nil)
		}
		return !awaited
	})
}
