package replica

import (
	"fmt"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/slots"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var (
	errLost        = fmt.Errorf("%w: the write was lost with its writer's relay", shared.ErrDisconnected)
	errTakeUndone  = fmt.Errorf("%w: the entity was taken on a relay that could not tell the rest of its group", shared.ErrDisconnected)
	errFormerOwner = fmt.Errorf("%w: the entity changed owner before the write reached the deciding relay", shared.ErrNotOwner)
)

// merger applies the versions of live entities that a relay sends.
//
// Invariant: every one passes through advance, which marks a rollback whenever the game loses a write that it was shown.
type merger struct {
	me       entity.PlayerID
	session  *session.Session
	group    *membership.Group
	table    *Table
	removals *removals
	view     *View
	giveUps  *giveUps
	outcomes *outcomes
	resender *resender
	carried  *carried

	slots   slots.Table[Entry]
	updates int64
}

func (m *merger) disconnected() { m.slots = slots.Table[Entry]{} }

// freeSlot lets go of an entry that has been forgotten.
func (m *merger) freeSlot(e *Entry) {
	if slot := e.confirmed.slot; m.slots.Get(slot) == e {
		m.slots.Set(slot, nil)
	}
}

// applyEntry takes an entity's whole state.
func (m *merger) applyEntry(now timebase.Instant, in *wire.Entry) {
	e := m.table.entry(in.Key)
	e.confirmed.setSlot(in.Slot)
	m.slots.Set(in.Slot, e)
	next := recordOf(in)
	m.advance(now, e, &next)
	if in.Deleted && !e.shown.exists {
		m.removals.add(now, e)
	}
}

// startsWithLastValue reports whether the first of some entries is the last value of an entity, which its removal follows.
func startsWithLastValue(entries []wire.Entry) bool {
	return len(entries) >= 2 && entries[0].Slot == entries[1].Slot
}

// showIfOutranked shows a last value that was written after what is shown, and yet has a lower version: the relay
// has lost the entity's changes of owner, or never heard of them. It reports whether it did. The removal beats both.
func (m *merger) showIfOutranked(last, removal *wire.Entry) bool {
	e := m.table.find(last.Key)
	if e == nil || !e.shown.exists || e.pending != nil || !removal.Version.Final {
		return false
	}
	held := e.confirmed.newest()
	if held.version.Term <= last.Version.Term || held.made >= timebase.Logical(last.Made) {
		return false
	}
	m.view.showLastValue(e, encoded.Copy(last.Value))
	return true
}

// isNeedlessLastValue reports whether a last value is no news. The replica may have had the removal in an earlier packet.
// And a relay does not know what earlier connections brought. So while it is sending the room, or if it
// marks the value as one that it never showed, that counts only for an entity that is still shown.
func (m *merger) isNeedlessLastValue(last *wire.Entry) bool {
	e := m.table.find(last.Key)
	if !m.session.Loaded() || last.Orphan {
		return e == nil || !e.shown.exists || !last.Version.Supersedes(e.confirmed.newest().version)
	}
	if e == nil {
		return false
	}
	base := &e.confirmed.base
	return base.value == nil && !last.Version.Supersedes(base.version)
}

// applyPatch takes a patch from a packet that the relay sent when its clock read relayClock.
func (m *merger) applyPatch(now timebase.Instant, p *wire.Patch, relayClock timebase.Logical) error {
	e := m.slots.Get(p.Slot)
	if e == nil || e.confirmed.base.value == nil {
		return fmt.Errorf("%w: a patch to slot %d, which has no value", shared.ErrProtocol, p.Slot)
	}
	stamp := relayClock - timebase.Logical(p.Age)
	if stamp == e.confirmed.base.stamp() { // a repeat
		e.confirmed.setInvalidated(false)
		return nil
	}
	next := e.confirmed.base
	if err := next.applyPatch(p, stamp); err != nil {
		return err
	}
	m.advance(now, e, &next)
	return nil
}

// applyInvalidation notes that something newer exists of the entity in a slot.
func (m *merger) applyInvalidation(slot uint32) {
	if e := m.slots.Get(slot); e != nil {
		e.confirmed.setInvalidated(true)
	}
}

// applyLeft removes an entity that has left the client's area.
func (m *merger) applyLeft(now timebase.Instant, slot uint32) {
	if e := m.slots.Get(slot); e != nil && e.confirmed.base.value != nil {
		m.advance(now, e, e.confirmed.base.outside())
	}
}

// advance makes next the relay's version of e. Within a connection versions only rise.
// Across two the merge rule decides, and the newer stays in view for the relay to catch up.
func (m *merger) advance(now timebase.Instant, e *Entry, next *record) {
	m.updates++
	previous := *e.confirmed.newest()
	if previous.mine {
		m.followOwnWrite(e, &previous, next)
	}
	behind := next.isBehind(&previous)
	m.store(now, e, &previous, next, behind)

	pendingLost := false
	if e.pending != nil {
		pendingLost = m.outcomes.overtaken(now, e.pending, &previous, next)
	}
	isRepeat := next.version == previous.version && next.value != nil && e.shown.trail != nil
	if !behind && !isRepeat {
		m.view.extendTrail(now, e)
	}
	if !behind && next.absence == wire.Present {
		m.resender.resendIfLacking(now, e, &previous)
	} else if e.confirmed.overlay != nil && m.session.Loaded() {
		m.resender.resendIfLacking(now, e, e.confirmed.overlay)
	}

	if previous.absence != wire.Present {
		previous.setValue(e.shown.value) // out of sight, but what the game last saw
	}
	changed := m.view.refresh(now, e)
	if changed && next.absence == wire.Outside && e.pending == nil && m.isStranded(e, &previous, next) {
		m.view.markRollback(e, errFormerOwner)
	}
	if !changed || !e.shown.exists || e.showsPending() {
		return
	}
	if pendingLost {
		m.outcomes.rollBack(now, e.pending, notOwner(e))
		return
	}
	m.markIfRolledBack(e, &previous, next)
}

// followOwnWrite keeps track of the client's last write to e, which next is about to replace.
func (m *merger) followOwnWrite(e *Entry, mine, next *record) {
	if encoded.Equal(mine.value, next.value) {
		next.markMine(mine.made, mine.shownAt, mine.place)
	}
	if e.pending == nil {
		m.giveUps.find(e).rememberLastWrite(mine)
	}
}

// store makes next the base, and carries previous over if it is newer and from an earlier connection.
func (m *merger) store(now timebase.Instant, e *Entry, previous, next *record, behind bool) {
	c := &e.confirmed
	if !behind {
		c.dropOverlay()
	} else if c.overlay == nil && c.connection != m.session.Number() {
		m.carried.add(e, *previous)
		if m.session.Loaded() { // the relay did not have the entity at all when it sent the room
			m.carried.expireBy(now.Add(catchUpTimeout))
		}
	}
	c.receive(next, m.session.Number())
}

// markIfRolledBack tells the game if next, which it is now shown, undoes something that it saw.
func (m *merger) markIfRolledBack(e *Entry, previous, next *record) {
	switch {
	case next.drops(previous, m.session.Codec().Revision), m.isStranded(e, previous, next):
		m.view.markRollback(e, errFormerOwner)
		if previous.mine {
			m.giveUps.find(e).noteLostWrite()
		}
	case previous.isTake(e.id) && next.version.Term > previous.version.Term:
		m.view.markRollback(e, errTakeUndone)
	case next.revives(previous, m.session.Codec().Revision):
		m.view.markRollback(e, errFormerOwner)
	case e.pending == nil && e.confirmed.highest.Supersedes(e.confirmed.newest().version):
		m.view.markRollback(e, errLost) // it has been out of sight, and is back from another relay in an older form
	}
}

// isStranded reports whether previous is a write that this client made while its group was split, and next has taken
// the entity from it unasked. The other side then gave the player up and granted a claim, without that write.
func (m *merger) isStranded(e *Entry, previous, next *record) bool {
	wroteInSplit := previous.mine && previous.stamp() > m.group.SplitSince().Logical()
	if !wroteInSplit || m.giveUps.find(e).followsLastWrite() {
		return false
	}
	if next.absence == wire.Outside { // which a player's own entities never are
		return previous.version.Owner == m.me && !previous.isShared()
	}
	lostOwnership := previous.version.Owner == m.me && next.version.Owner != m.me && next.version.Term > previous.version.Term
	return lostOwnership && next.value != nil && !encoded.Equal(previous.value, next.value)
}

// notOwner returns why this client cannot write e.
func notOwner(e *Entry) error {
	if e.shown.owner == 0 {
		return entityError(e.key(), shared.ErrUnowned)
	}
	return entityError(e.key(), shared.ErrNotOwner)
}
