package replica

import (
	"errors"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// outcomes applies what becomes of a pending write: an ack, a refusal, or a version that it cannot survive.
// It has no state of its own.
//
// Invariant: the game is told once, as a rollback, of each value that it was shown and that is refused.
type outcomes struct {
	me       entity.PlayerID
	session  *session.Session
	uplink   *uplink.Schedule
	table    *Table
	view     *View
	writes   *writeQueue
	giveUps  *giveUps
	resender *resender
}

// acked completes the writes that were in packets up to ack. Their entities' states have come with it.
func (o *outcomes) acked(now timebase.Instant, ack uint64) {
	var overwritten []*write
	o.writes.acked(ack, o.session.Lease(), func(w *write) {
		if o.wasOverwrittenUnseen(w) {
			overwritten = append(overwritten, w)
		}
		o.complete(now, w)
	})
	for _, w := range overwritten {
		o.resender.resendIfLacking(now, w.entry, w.asRecord())
	}
}

// wasOverwrittenUnseen reports whether an older write from another relay replaced the client's write to a shared entity,
// before the client had heard of either. No version of the entity is then marked as the client's.
func (o *outcomes) wasOverwrittenUnseen(w *write) bool {
	onRelay := w.entry.confirmed.onRelay(o.session.Number())
	if !w.isShared() || !w.isShown() || onRelay == nil {
		return false
	}
	return onRelay.absence == wire.Present && onRelay.predates(w.asRecord())
}

func (o *outcomes) complete(now timebase.Instant, w *write) {
	c := &w.entry.confirmed
	isCurrent := c.connection == o.session.Number() && c.base.absence == wire.Present
	if isCurrent && encoded.Equal(c.base.value, w.latest.value) {
		c.base.markMine(min(w.latest.made, c.base.stamp()), w.latest.shownAt, w.latest.place)
	}
	// A version that displaced the write, and that this relay lacks, stays until it is sent again or rolled back.
	displaced := !w.isShown() && c.overlay != nil
	if !displaced {
		c.dropOverlay()
		c.resetHighest()
	}
	o.view.refresh(now, w.entry)
}

// refused acts on the relay's refusal of writes. The entity's true state has already come.
func (o *outcomes) refused(now timebase.Instant, m *wire.Refusal) {
	e := o.table.find(m.Key)
	if e == nil || e.pending == nil {
		return
	}
	w := e.pending
	if w.hasRepeat() && e.confirmed.base.version.Final {
		return // the entity is deleted, as the game asked
	}
	w.failRefused(m)
	if errors.Is(m.Err, shared.ErrStale) && o.isFromEarlierGame(w) {
		o.discard(now, w, m.Err)
		return
	}
	// A newer write is still sent, and may be accepted. But unless this one merely came late, it
	// was probably built on it, and a game that never saw the true state would go on being refused.
	if !w.sentBy(m.Through) && errors.Is(m.Err, shared.ErrStale) {
		return
	}
	if w.visibility != rolledBack {
		o.rollBack(now, w, m.Err)
	}
	switch {
	case encoded.Equal(e.confirmed.base.value, w.latest.value): // the relay has it all the same
	case isNoLongerOurs(m.Err):
		o.giveUps.find(e).noteLostWrite()
	case w.sentBy(m.Through):
		o.giveUps.find(e).noteRefusedWrite(m.Err)
	}
}

// isFromEarlierGame reports whether a write that the relay calls stale is to a spawned entity that only an earlier
// connection had. No later write to it can fare better.
func (o *outcomes) isFromEarlierGame(w *write) bool {
	c := &w.entry.confirmed
	return w.entry.key().Spawned() && c.newest().hasVersion() && c.onRelay(o.session.Number()) == nil
}

// isNoLongerOurs reports whether a refusal is the relay's own word that the entity has gone, or has another owner.
func isNoLongerOurs(err error) bool {
	_, byTheGame := errors.AsType[*shared.RefusedError](err)
	return !byTheGame && (errors.Is(err, shared.ErrNotOwner) || errors.Is(err, shared.ErrNotFound))
}

// rollBack stops showing a pending write, and tells the game why.
func (o *outcomes) rollBack(now timebase.Instant, w *write, reason error) {
	e := w.entry
	w.markRolledBack()
	e.confirmed.keepOnly(o.session.Number())
	o.view.refresh(now, e)
	o.view.markRollback(e, reason)
}

// abandon rolls back a write whose entity has gone, and keeps it from being sent.
func (o *outcomes) abandon(now timebase.Instant, w *write) {
	o.discard(now, w, entityError(w.entry.key(), shared.ErrNotFound))
}

// discard rolls back a write, and keeps it from being sent.
func (o *outcomes) discard(now timebase.Instant, w *write, reason error) {
	o.rollBack(now, w, reason)
	w.failRefs(reason)
	o.writes.finish(w)
	o.giveUps.find(w.entry).noteLostWrite()
}

// overtaken weighs a pending write against next, the relay's new version of its entity.
// It reports whether the write was shown, and is now known to be lost.
func (o *outcomes) overtaken(now timebase.Instant, w *write, previous, next *record) (lost bool) {
	isEcho := w.valueAckedBy(o.session.Link().Acked()) && encoded.Equal(next.value, w.sent.value)
	if w.isShared() && !isEcho && next.version != previous.version {
		w.markContested()
	}
	hasOtherOwner := !w.isShared() && next.value != nil && next.version.Owner != o.me
	willBeRefused := next.version.Final || hasOtherOwner && !next.isBehind(previous)
	if !willBeRefused {
		return false
	}
	lost = w.isShown() && o.losesTo(w, next)
	w.hide()
	if w.stage == deferred { // the sooner the game hears why, the better
		o.writes.release(w)
		o.uplink.SendDataBy(now)
	}
	return lost
}

// losesTo reports whether a pending write is undone by a version with another owner. It is not if the
// relay had it first, which its ack may be about to say, and the new owner has written since.
func (o *outcomes) losesTo(w *write, next *record) bool {
	if next.value == nil || encoded.Equal(w.latest.value, next.value) {
		return false
	}
	if next.made < w.latest.made {
		return true
	}
	relayHadItFirst := w.sentBy(o.session.Link().Acked()) || o.giveUps.find(w.entry).isOpen()
	return !relayHadItFirst
}
