package replica

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// catchUp is how long after loading a replica keeps versions that its new relay lacks.
// By then their writers have failed over too, and sent them again.
const catchUp = 3 * time.Second

var errLost = fmt.Errorf("%w: the write was lost with its writer's relay", shared.ErrDisconnected)

// refused acts on the relay's refusal of writes. The entity's true state has already come.
func (r *Replica) refused(now shared.Time, m *wire.Refusal) {
	e := r.find(m.Key)
	if e == nil || e.own == nil {
		return
	}
	w := e.own
	for _, t := range w.tickets {
		if t.seq > m.After && t.seq <= m.Through {
			t.err = m.Err
		}
	}
	// A newer write is still sent, and may be accepted. But unless this one merely came late, it
	// was probably built on it, and a game that never saw the true state would go on being refused.
	last := w.stage == sent && w.sentSeq <= m.Through
	if !last && errors.Is(m.Err, shared.ErrStale) {
		return
	}
	w.shown, e.ahead = false, nil
	if e.session != r.session {
		e.base = state{}
	}
	r.refresh(now, e)
	r.markRollback(e, m.Err)
}

func (r *Replica) keepAhead(e *Entry, s state) {
	e.ahead = &s
	r.ahead = append(r.ahead, e)
}

// finishLoading deals with what the relay turns out to lack, now that it has sent all it has.
func (r *Replica) finishLoading(now shared.Time) {
	r.conn.loaded, r.loaded, r.news = true, true, true
	for _, k := range r.kinds {
		for _, e := range k.entries {
			switch {
			case e.session == r.session || e.known().traits.Has(entity.TraitCausal):
			case e.ahead == nil && e.base.value == nil:
				// A tombstone stays, against the entity's turning up later from another relay.
				if e.base.mine {
					r.rewrite(now, e, &e.base)
				}
			case r.area.Radius > 0 && e.known().traits.Has(entity.TraitMoves) && e.known().value != nil && e.owner != r.me && !e.known().mine:
				r.advance(now, e, state{version: e.known().version, traits: e.known().traits, absence: wire.Outside})
			default:
				if e.ahead == nil {
					r.keepAhead(e, e.base)
				}
				if e.base, e.session = (state{}), r.session; e.ahead.value == nil {
					e.base, e.session = *e.ahead, 0
				}
			}
		}
	}
	r.ahead = slices.DeleteFunc(r.ahead, func(e *Entry) bool { return e.ahead == nil })
	for _, e := range r.ahead {
		// The group may have forgotten by now who took what nobody owned.
		if e.ahead.mine = e.ahead.mine && (!r.lapsed || !e.ahead.unowned()); e.ahead.mine {
			r.rewrite(now, e, e.ahead)
		}
	}
	r.rollbackAt, r.lapsed = now.Add(catchUp), false
}

// rewrite sends a write of this client again, unless a newer one is pending.
func (r *Replica) rewrite(now shared.Time, e *Entry, s *state) {
	if e.own != nil {
		return
	}
	w := r.pending.put(e, s)
	w.urgency.Pace, w.contested, w.unowned = wire.AtOnce, true, s.unowned()
	r.release(w, now)
	r.refresh(now, e)
}

// rollBackAhead gives up the versions that the group has lost.
func (r *Replica) rollBackAhead(now shared.Time) {
	for _, e := range r.ahead {
		if e.ahead == nil {
			continue
		}
		if e.ahead = nil; r.refresh(now, e) {
			r.extendTrail(now, e)
			r.markRollback(e, errLost)
		}
	}
	r.ahead, r.rollbackAt = nil, shared.Never
}
