package room

import (
	"bytes"
	"slices"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// A newer state replaces an older one that is still waiting to be sent, but a removal has no value to replace it with.
// So an entity that goes keeps its last value for those who have yet to get it, and they are sent that first.

// lastValueLife bounds how long one slow receiver has a value kept. Its receipts have missed long before.
const lastValueLife = 2 * maxDelay

type lastValue struct {
	wire.Update
	rev     uint64
	deleter *Session // who needs none, or nil
	at      shared.Time
}

// keepLastValue is called just before a visible entity is deleted or hidden.
func (r *Room) keepLastValue(now shared.Time, e *entry, deleter *Session) {
	if e.causal() || e.kind.name == wire.SystemKind {
		return
	}
	if e.last == nil {
		r.withLastValue = append(r.withLastValue, e)
	}
	e.last = &lastValue{Update: e.update(atOnce), rev: e.track.Rev(), deleter: deleter, at: now}
	e.last.Value = bytes.Clone(e.last.Value)
}

// lacksLastValue reports whether a client that holds a revision of an entity that has gone is to be sent its last value.
func (s *Session) lacksLastValue(it *item, held uint64) bool {
	e, last := it.entry, it.entry.last
	if last == nil || e.visible() || held >= last.rev || s == last.deleter || s.out.loading {
		return false
	}
	if s.revision == 0 && it.sent > last.rev {
		return false // it may have had the removal, and would take the value for the entity's return
	}
	return s.area == nil || !e.moves() || s.area.within(last.Place.At, s.area.Radius*wire.AreaMargin)
}

func (r *Room) sweepLastValues(now shared.Time) {
	r.withLastValue = slices.DeleteFunc(r.withLastValue, func(e *entry) bool {
		if e.refs > 0 && !e.visible() && now.Sub(e.last.at) < lastValueLife {
			return false
		}
		e.last = nil
		return true
	})
}
