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

// splitNotice is how long relays take at most to notice that they are cut apart.
const splitNotice = 3 * time.Second

var (
	errLost        = fmt.Errorf("%w: the write was lost with its writer's relay", shared.ErrDisconnected)
	errTakeUndone  = fmt.Errorf("%w: the entity was taken on a relay that could not tell the rest of its group", shared.ErrDisconnected)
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
	_, byTheGame := errors.AsType[*shared.RefusedError](m.Err)
	gone := errors.Is(m.Err, shared.ErrNotOwner) || errors.Is(m.Err, shared.ErrNotFound)
	if gone && !byTheGame && !sameValue(e.base.value, w.value) {
		r.noteLostWrite(e)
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
}

// losesTo reports whether a pending write is undone by a version with another owner. It is not if the
// relay had it first, which its acknowledgement may be about to say, and the new owner has written since.
func (r *Replica) losesTo(w *write, next *state) bool {
	acknowledged := w.stage == sent && w.sentSeq <= r.conn.down.Ack
	if next.value == nil || sameValue(w.value, next.value) {
		return false
	}
	return next.made < w.made || !acknowledged && !r.giveUps[w.entry.key()].open()
}

// drops reports whether next, a version under a later owner, is without the write that s shows.
//
// A grant carries the value that the deciding relay had, and says when that was written. The new owner's writes
// do not, but a term says when it began, and a write that was stamped after that cannot have been carried over.
func (next *state) drops(s *state, relay wire.Revision) bool {
	if s.value == nil || next.value == nil || next.version.Term < s.version.Term || sameValue(s.value, next.value) {
		return false
	}
	if next.version.Term == s.version.Term {
		return next.version.Owner > s.version.Owner // two players created one named entity
	}
	isWrite := s.version.Session != 0
	writtenAt := s.made
	if isWrite && !s.traits.Has(entity.TraitMoves) && relay > 0 {
		writtenAt = s.version.Stamp.Clock // a later write is dated no earlier
	} else if isWrite && !s.traits.Has(entity.TraitMoves) && !s.mine {
		writtenAt = writtenAt.Add(-wire.MaxClockError) // it may be the stamp, which is later than the grant's time by the way there
	}
	// A patch gives the time of a moving entity to the nearest millisecond.
	if next.made < writtenAt && (!s.traits.Has(entity.TraitMoves) || writtenAt.Sub(next.made) > time.Millisecond) {
		return true
	}
	return isWrite && s.version.Stamp.Clock > wire.TermBegunBy(next.version.Term)
}

// strandedBy reports whether s is a write that this client made while its group was split, and next has taken
// the entity from it unasked. The other side then gave the player up and granted a claim, without that write.
func (r *Replica) strandedBy(e *Entry, s, next *state) bool {
	lostOwnership := s.version.Owner == r.me && next.version.Owner != r.me && next.version.Term > s.version.Term
	return s.mine && lostOwnership && r.giveUps[e.key()] == nil &&
		s.version.Stamp.Clock > r.splitAt && next.value != nil && !sameValue(s.value, next.value)
}

// setGroup takes a relay's word on the group.
func (r *Replica) setGroup(now shared.Time, members []wire.Member) {
	r.group, r.news = members, true
	if !r.groupWhole() {
		r.splitAt = min(r.splitAt, r.clock.estimate(now).Add(-splitNotice))
	}
}

func (r *Replica) groupWhole() bool {
	return !slices.ContainsFunc(r.group, func(m wire.Member) bool { return !m.Up })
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
