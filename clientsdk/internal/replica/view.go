package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/roster"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/smooth"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// View decides what a game is shown of each entity, and tells it of changes.
//
// Invariant: what is shown is resolve of an entry's confirmed versions and pending write. Every change to it passes
// through refresh, or is followed by one at once, so the change log, the roster and the open transactions miss none.
type View struct {
	me           entity.PlayerID
	session      *session.Session
	clock        *clocksync.Clock
	roster       *roster.Roster
	transactions *Transactions
	removals     *removals
	updated      *signal

	rollbacks int64
}

// shown is what a game sees of one entity.
type shown struct {
	value   *encoded.Value // what is shown, or was last
	exists  bool
	owner   entity.PlayerID
	index   int            // in the kind's shownList
	outside *encoded.Value // the last value known, if it is outside the client's area
	trail   *smooth.Trail  // nil unless it moves
}

func (s *shown) is(value *encoded.Value, owner entity.PlayerID) bool {
	if !s.exists {
		return value == nil
	}
	return owner == s.owner && encoded.Equal(value, s.value)
}

func (s *shown) show(value *encoded.Value, owner entity.PlayerID) {
	s.exists = true
	s.value = value
	s.owner = owner
}

func (s *shown) hide()                           { s.exists = false }
func (s *shown) setIndex(index int)              { s.index = index }
func (s *shown) setOutside(value *encoded.Value) { s.outside = value }
func (s *shown) dropTrail()                      { s.trail = nil }

func (s *shown) addStep(step smooth.Step) {
	if s.trail == nil {
		s.trail = new(smooth.Trail)
	}
	s.trail.Add(step)
}

// resolve returns what is to be shown of e. Its layers, from the top, are the pending write, the overlay and the relay's version.
func (v *View) resolve(e *Entry) (*encoded.Value, entity.PlayerID) {
	newest := e.confirmed.newest()
	w := e.pending
	switch {
	case !e.showsPending():
		return newest.value, newest.owner()
	case w.latest.unowned:
		return w.latest.value, 0
	case w.isShared():
		return w.latest.value, newest.owner()
	}
	return w.latest.value, v.me
}

// refresh brings what is shown of e up to date, and reports whether that changed it.
func (v *View) refresh(now timebase.Instant, e *Entry) bool {
	keepValueIfOutside(e)
	value, owner := v.resolve(e)
	if e.shown.is(value, owner) {
		return false
	}
	v.transactions.preserve(e)
	if value == nil {
		e.kind.list.remove(e)
		e.shown.hide()
		v.removals.add(now, e)
	} else {
		if !e.shown.exists {
			e.kind.list.add(e)
		}
		e.shown.show(value, owner)
	}
	if e.kind.name == wire.SystemKind {
		v.roster.Update(e.id, value.Bytes())
	}
	v.recordChange(e)
	return true
}

// showLastValue gives an entity that is about to be removed the value that its removal is to have.
func (v *View) showLastValue(e *Entry, value *encoded.Value) {
	v.transactions.preserve(e)
	e.shown.show(value, e.shown.owner)
}

func (v *View) recordChange(e *Entry) {
	e.kind.changes.Record(&e.change, e)
	v.updated.raise()
}

// markRollback reports e as changed by a rollback, whether or not what is shown differs.
func (v *View) markRollback(e *Entry, reason error) {
	v.rollbacks++
	v.recordChange(e)
	e.change.MarkRollback(reason)
	if e.shown.exists {
		e.confirmed.resetHighest()
	}
}

// keepValueIfOutside keeps the last value of an entity that is about to be hidden for leaving the area,
// for Kind.Replaced and Writer.Sent. Only a named one can be written from outside.
func keepValueIfOutside(e *Entry) {
	isOutside := e.confirmed.newest().absence == wire.Outside
	beingDeleted := e.pending != nil && e.pending.latest.value == nil
	if !isOutside || beingDeleted || e.id.Name() == "" {
		e.shown.setOutside(nil)
	} else if e.shown.exists && e.pending == nil {
		e.shown.setOutside(e.shown.value)
	}
}

// keepFetched keeps the relay's answer about a named entity that is not shown, for Kind.Replaced,
// for as long as a removal is kept. value is nil if there is no such entity.
func (v *View) keepFetched(now timebase.Instant, k *Kind, id entity.ID, value *encoded.Value) {
	if id.Name() == "" || k.Get(id) != nil {
		return
	}
	if value == nil && k.entries[id] == nil {
		return
	}
	e := k.entry(id)
	if e.pending == nil {
		e.shown.setOutside(value)
	}
	v.removals.add(now, e)
}

// extendTrail notes the newest version of e, if it is a moving entity.
func (v *View) extendTrail(now timebase.Instant, e *Entry) {
	r := e.confirmed.newest()
	if r.value == nil || !r.moves() {
		e.shown.dropTrail()
		return
	}
	made := r.made.RoomTime()
	age := time.Duration(-1) // a first or a loaded version may have been made long ago, and says nothing of the link
	if e.shown.trail != nil && v.session.Loaded() {
		age = v.clock.Estimate(now).Sub(made)
	}
	e.shown.addStep(smooth.Step{Sample: smooth.Sample{Made: made, Age: age, Jumps: r.place.Jumps}, Value: r.value})
}

// Trail returns what is shown of an entity, or nil, and its trail unless this client is the one moving it.
func (v *View) Trail(k *Kind, id entity.ID) (*encoded.Value, *smooth.Trail) {
	e := k.findShown(id)
	if e == nil {
		return nil, nil
	}
	newest := e.confirmed.newest()
	wroteLast := e.showsPending() || newest.mine && newest.isShared()
	if e.shown.owner == v.me || wroteLast {
		return e.shown.value, nil
	}
	return e.shown.value, e.shown.trail
}

// signal says that something that a game can see has changed.
type signal struct{ raised bool }

func (s *signal) raise() { s.raised = true }

func (s *signal) take() bool {
	raised := s.raised
	s.raised = false
	return raised
}
