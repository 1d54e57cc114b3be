package replica

import (
	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// resender sends again the acked writes that the group has lost. It has no state of its own.
//
// An acked write is on one relay, which may die or be cut off with it. So the client compares its last
// write to each entity with the relay's version, once a connection has loaded and whenever that version changes.
//
// Invariant: mustResend is the only rule for what is sent again. Requests to change an owner wait until it has been applied.
type resender struct {
	me      entity.PlayerID
	session *session.Session
	uplink  *uplink.Schedule
	group   *membership.Group
	view    *View
	writes  *writeQueue
	giveUps *giveUps
}

// resendIfLacking applies mustResend to a version of e that may be this client's, and the one that the relay has sent.
func (rs *resender) resendIfLacking(now timebase.Instant, e *Entry, last *record) {
	if !last.mine || e.pending != nil {
		return
	}
	onRelay := e.confirmed.onRelay(rs.session.Number())
	if !rs.mustResend(e, last, onRelay) {
		return
	}
	if e.lastValue != nil && e.lastValue.isSpent(now, onRelay) {
		e.setLastValue(nil)
	}
	unowned := onRelay == nil && last.isUnownedSpawn()
	w := rs.writes.put(e, last.traits, content{
		value: last.value, made: last.made, shownAt: last.shownAt, place: last.place,
		urgency: urgency{pace: wire.AtOnce}, unowned: unowned,
	})
	w.markContested()
	// What has been given away since is sent only so that the relay's copy has it when the request is repeated.
	stillOurs := last.isShared() || last.version.Owner == rs.me || unowned
	if !stillOurs {
		w.hide()
	}
	rs.writes.release(w)
	rs.uplink.SendDataBy(now)
	rs.view.refresh(now, e)
}

// mustResend reports whether the client is to send mine, its last write to e, again.
// onRelay is the relay's version, or nil if the relay has none.
func (rs *resender) mustResend(e *Entry, mine, onRelay *record) bool {
	if onRelay == nil {
		return rs.mayRecreate(e, mine)
	}
	return onRelay.lacks(mine) && rs.mayOverwrite(e, mine, onRelay)
}

// mayOverwrite reports whether the relay would take mine in place of the version that it has.
func (rs *resender) mayOverwrite(e *Entry, mine, onRelay *record) bool {
	named := e.id.Name() != ""
	switch {
	case onRelay.absence == wire.Outside:
		return mine.value == nil
	case onRelay.value == nil && !named:
		return false
	case mine.isShared():
		return true
	case onRelay.value == nil:
		return mine.value != nil && mine.version.Owner == rs.me
	}
	return onRelay.version.Owner == rs.me
}

// mayRecreate reports whether the client can be sure that an entity which the relay does not have should exist.
func (rs *resender) mayRecreate(e *Entry, mine *record) bool {
	creator, _ := e.id.Origin()
	switch {
	case mine.isShared():
		return true
	case mine.isUnownedSpawn():
		// A lone relay that lacks it has restarted, and so has forgotten who took it. So may a group, after the grace.
		return len(rs.group.Members()) > 1 && rs.session.WithinGrace()
	case mine.version.Owner != rs.me || rs.giveUps.mayBeForgotten(e):
		return false
	}
	return creator == 0 || creator == rs.me
}
