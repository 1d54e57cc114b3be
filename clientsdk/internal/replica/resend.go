package replica

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// An acknowledged write is on one relay, which may die or be cut off with it. So the client compares its last
// write to each entity with the relay's version, once a connection has loaded and whenever that version changes.
// mustResend is the only rule for what it then sends again. Requests to change an owner wait until it has been applied.

// mustResend reports whether the client is to send mine, its last write to e, again.
// has is the relay's version, or nil if the relay has none.
func (r *Replica) mustResend(e *Entry, mine, has *state) bool {
	switch {
	case !mine.mine || e.own != nil:
		return false
	case has == nil:
		return r.mayRecreate(e, mine)
	}
	return has.lacks(mine) && r.mayOverwrite(e, mine, has)
}

// lacks reports whether a relay's version is from before a write. One that wins by its version can still be: relays
// that have not heard of each other's writes can stamp the earlier one later, and a grant can carry an old value.
func (s *state) lacks(write *state) bool {
	if write.version.Supersedes(s.version) {
		return true
	}
	if !write.traits.Has(entity.TraitShared) && s.version.Term == write.version.Term {
		return false
	}
	return s.made < write.made && !sameValue(s.value, write.value)
}

// mayOverwrite reports whether the relay would take mine in place of the version that it has.
func (r *Replica) mayOverwrite(e *Entry, mine, has *state) bool {
	named := e.id.Name() != ""
	switch {
	case has.absence == wire.Outside:
		return mine.value == nil
	case has.value == nil && !named:
		return false
	case mine.traits.Has(entity.TraitShared):
		return true
	case has.value == nil:
		return mine.value != nil && mine.version.Owner == r.me
	}
	return has.version.Owner == r.me
}

// mayRecreate reports whether the client can vouch for an entity that the relay does not have.
func (r *Replica) mayRecreate(e *Entry, mine *state) bool {
	creator, _ := e.id.Origin()
	switch {
	case mine.traits.Has(entity.TraitShared):
		return true
	case mine.unownedSpawn():
		// A lone relay that lacks it has restarted, and so has forgotten who took it. So may a group, after the grace.
		return len(r.group) > 1 && !r.lapsed
	case mine.version.Owner != r.me || r.mayHaveGivenUp(e):
		return false
	}
	return creator == 0 || creator == r.me
}

func (s *state) unownedSpawn() bool {
	return s.value != nil && s.version.Owner == 0 && s.version.Term == 1
}

// resendIfLacking applies mustResend to a write of this client and the version that the relay has sent.
func (r *Replica) resendIfLacking(now shared.Time, e *Entry, mine *state) {
	var has *state
	if e.session == r.session && e.base.version != (entity.Version{}) {
		has = &e.base
	}
	if !r.mustResend(e, mine, has) {
		return
	}
	w := r.pending.put(e, mine)
	w.urgency.Pace, w.contested, w.unowned = wire.AtOnce, true, has == nil && mine.unownedSpawn()
	// What has been given away since is sent only so that the relay's copy has it when the request is repeated.
	w.shown = mine.traits.Has(entity.TraitShared) || mine.version.Owner == r.me || w.unowned
	r.release(w, now)
	r.refresh(now, e)
}

// markInDoubt handles a write that was unacknowledged when its connection ended. If it spawned an entity that stays, that
// may since have been taken and its tombstone purged. The resend carries a lower bound of its stamp, so that the relay can tell.
func (w *write) markInDoubt() {
	if w.sentSeq != 0 && w.offered == 0 && (w.traits.Has(entity.TraitStays) || w.traits.Has(entity.TraitShared)) {
		w.offered = w.inFlight.made.Add(-wire.MaxClockError)
	}
}
