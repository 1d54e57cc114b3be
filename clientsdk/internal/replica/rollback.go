package replica

import (
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// catchUp is how long after loading a replica keeps versions that its new relay lacks.
// By then their writers have failed over too, and sent them again.
const catchUp = 3 * time.Second

var (
	errLost        = fmt.Errorf("%w: the write was lost with its writer's relay", shared.ErrDisconnected)
	errFormerOwner = fmt.Errorf("%w: the entity changed owner before the write reached the deciding relay", shared.ErrNotOwner)
)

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
	if !w.takenBack {
		r.takeBack(now, w, m.Err)
	}
}

// notOwner returns why this client cannot write e.
func notOwner(e *Entry) error {
	cause := shared.ErrNotOwner
	if e.owner == 0 {
		cause = shared.ErrUnowned
	}
	return fmt.Errorf("%q entity %v: %w", e.kind.name, e.id, cause)
}

// takeBack stops showing a pending write, and tells the game why.
func (r *Replica) takeBack(now shared.Time, w *write, reason error) {
	e := w.entry
	w.shown, w.takenBack, e.ahead = false, true, nil
	if e.session != r.session {
		e.base = state{}
	}
	r.refresh(now, e)
	r.markRollback(e, reason)
	_, byTheGame := errors.AsType[*shared.RefusedError](reason)
	gone := errors.Is(reason, shared.ErrNotOwner) || errors.Is(reason, shared.ErrNotFound)
	if gone && !byTheGame && !sameValue(e.base.value, w.value) {
		r.noteLostWrite(e)
	}
}

// drops reports whether next, a version under a later owner, is without the write that s shows.
//
// A grant carries the value that the deciding relay had, and says when that was written. The new owner's writes
// do not, but a term says when it began, and a write that was stamped after that cannot have been carried over.
func (next *state) drops(s *state) bool {
	if s.value == nil || next.value == nil || next.version.Term < s.version.Term || sameValue(s.value, next.value) {
		return false
	}
	if next.version.Term == s.version.Term {
		return next.version.Owner > s.version.Owner // two players created one named entity
	}
	isWrite := s.version.Session != 0
	writtenAt := s.made
	if isWrite && !s.traits.Has(entity.TraitMoves) {
		writtenAt = s.version.Stamp.Clock // see wire.Record.CarriedAt
	}
	// A patch gives the time of a moving entity to the nearest millisecond.
	if next.made < writtenAt && (!s.traits.Has(entity.TraitMoves) || writtenAt.Sub(next.made) > time.Millisecond) {
		return true
	}
	return isWrite && s.version.Stamp.Clock > wire.TermBegunBy(next.version.Term)
}

func (r *Replica) keepAhead(e *Entry, s state) {
	e.ahead = &s
	r.ahead = append(r.ahead, e)
}

// rollBackAhead gives up the versions that the group has lost.
func (r *Replica) rollBackAhead(now shared.Time) {
	var waiting []*Entry
	for _, e := range r.ahead {
		switch {
		case e.ahead == nil:
		case r.conn.missing.has(e):
			waiting = append(waiting, e)
		default:
			r.dropAhead(now, e)
		}
	}
	r.ahead, r.rollbackAt = waiting, shared.Never
	if len(waiting) > 0 {
		r.rollbackAt = now.Add(sweepInterval)
	}
}

func (r *Replica) dropAhead(now shared.Time, e *Entry) {
	lost := e.ahead
	e.ahead = nil
	if !r.refresh(now, e) {
		return
	}
	r.extendTrail(now, e)
	r.markRollback(e, errLost)
	if lost.mine && !sameValue(lost.value, e.base.value) {
		r.noteLostWrite(e)
	}
}
