package room

import (
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var atOnce = wire.Urgency{Pace: wire.AtOnce}

// source is the client or the neighbour that an update came from, if either.
type source struct {
	session *Session
	peer    *peer
}

// merge applies an update if it is newer than what the room holds, and passes it on to every
// other client and neighbour. All changes to entities go through here.
func (r *Room) merge(now shared.Time, u *wire.Update, from source) *entry {
	r.clock.Observe(u.Version.Stamp.Clock)
	k := r.store.declare(u.Key.Kind, u.Rules)
	e := k.entries[u.Key.ID]
	switch {
	case e == nil:
		e = r.store.add(k, u.Key.ID)
	case !u.Version.Supersedes(e.version):
		return e
	}

	held, wasVisible := e.track.Rev(), e.visible()
	r.replace(now, e, u)
	if k.name == wire.PlayerKind {
		r.presenceChanged(now, e)
	}
	if wasVisible || e.visible() || e.deleted {
		r.announce(now, e, held, u.Urgency, from.session)
	}
	r.forward(now, e, u.Urgency, from.peer)
	return e
}

// replace makes u the entry's version.
func (r *Room) replace(now shared.Time, e *entry, u *wire.Update) {
	// A patch carries only bytes and a clock, so any other difference needs the whole record.
	alike := e.version
	alike.Stamp.Clock = u.Version.Stamp.Clock
	same := alike == u.Version && e.rules == u.Rules && !e.deleted && !u.Deleted

	r.store.account(e, -1)
	if same {
		e.track.Set(u.Value, e.track.Rev()+1)
		e.version, e.made = u.Version, u.Made
	} else {
		r.disown(e)
		e.track.Reset(u.Value, e.track.Rev()+1)
		e.version, e.made, e.rules, e.deleted = u.Version, u.Made, u.Rules, u.Deleted
		r.own(now, e)
	}
	r.store.account(e, 1)
	if e.deleted {
		r.store.tombstones.Push(tombstone{e, e.version.Stamp, now})
	}
}

// setHidden hides an entity from clients, or shows it again.
func (r *Room) setHidden(now shared.Time, e *entry, hidden bool) {
	if e.hidden == hidden {
		return
	}
	held := e.track.Rev()
	e.hidden = hidden
	e.track.Reset(e.track.Value(), held+1)
	r.announce(now, e, held, atOnce, nil)
}
