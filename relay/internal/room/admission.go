package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/fanout"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// maxLead is how far past room time a client can push the Lamport clock, whatever its round trip.
const maxLead = 250 * time.Millisecond

var errEarlierGame = fmt.Errorf("%w: the write belongs to an earlier game in this room", shared.ErrStale)

// admission stamps a client's live writes and commits them, or refuses them. It has no state of its own.
//
// Invariant: a refused write changes nothing in the table, and either way the writer is sent the entity's state.
type admission struct {
	*env
	table      *table.Table
	limits     *limits
	rules      *rules
	tombstones *tombstones
	arbiter    *arbiter
	seats      *seats
	deferrals  *deferrals
	committer  *committer
}

// observe raises the Lamport clock to a client's time, as far as the client's estimate can honestly be ahead.
func (a *admission) observe(now timebase.Instant, s *Session, t timebase.RoomTime) {
	lead := min(s.client.RTT()/2+time.Millisecond, maxLead)
	a.clock.Observe(min(t, a.roomTime(now).Add(lead)).Logical())
}

// receive takes a write that was first sent in a packet numbered above after, and up to through. A refusal names that range.
func (a *admission) receive(now timebase.Instant, s *Session, w *wire.Write, after, through uint64) {
	var u wire.Update
	a.stampWrite(now, s, w, &u)
	e := a.table.Find(w.Key)

	err := a.limits.checkWrite(s, e, &u.Record, table.Footprint{})
	if err == nil && w.Unowned && e != nil {
		s.client.Force(e) // the spawn has been here before
		return
	}
	if err == nil {
		err = a.admit(now, s, e, w, &u)
	}
	if err == nil {
		a.count(count.WritesAccepted)
		e = a.committer.commit(now, &u, source{session: s})
	} else {
		a.count(count.WritesRefused)
		s.client.Reply(now, &wire.Refusal{Key: w.Key, After: after, Through: through, Err: err})
	}

	a.grantLease(now, s, w)
	if e != nil {
		s.client.Force(e)
		a.deferrals.resolve(now, s, e)
	}
}

// stampWrite makes an update of a write, with its times counted from zero and kept within what can be honest.
func (a *admission) stampWrite(now timebase.Instant, s *Session, w *wire.Write, u *wire.Update) {
	timeBase := s.client.TimeBase()
	made := timeBase.Plus(w.Made)
	a.observe(now, s, made)

	u.Record = wire.Record{Key: w.Key, Traits: w.Traits, Deleted: w.Deleted, Place: w.Place, Value: w.Value}
	u.Version.Stamp = a.stamp(now)
	u.Made = min(max(made, 0), u.Clock().RoomTime()).Wire()
	u.Urgency = w.Urgency
	if w.Urgency.Pace != wire.Timed {
		return
	}

	roomNow := a.roomTime(now)
	earliest, latest := roomNow.Add(-fanout.MaxDelay), roomNow.Add(fanout.MaxDelay)
	start := min(max(timeBase.Plus(w.Urgency.Start), earliest), latest)
	deadline := min(max(timeBase.Plus(w.Urgency.Deadline), earliest), latest)
	u.Urgency.Start, u.Urgency.Deadline = start.Wire(), deadline.Wire()
	if roomNow > deadline {
		s.client.NoteMiss(roomNow.Sub(deadline))
	}
}

// admit completes the version of a write that may follow e, which may be nil, or says why it may not.
func (a *admission) admit(now timebase.Instant, s *Session, e *table.Entry, w *wire.Write, u *wire.Update) error {
	if u.Key == wire.RoomKey() {
		if err := a.seats.vetSettings(u); err != nil {
			return err
		}
	}
	if isLeftOver(s, e, w, u) {
		return refusal(u.Key, errEarlierGame)
	}
	if cause := a.order(now, s, e, u, timebase.Logical(w.Seen)); cause != nil {
		return refusal(u.Key, cause)
	}
	if w.Unowned {
		if err := disown(u); err != nil {
			return err
		}
	}
	a.rules.date(now, s, e, u, s.client.TimeBase().Plus(w.Made+w.Skew))
	return a.rules.checkWrite(s, e, u)
}

// isLeftOver reports whether a write would bring into this game something of an earlier one that is not the writer's own.
func isLeftOver(s *Session, e *table.Entry, w *wire.Write, u *wire.Update) bool {
	nobodys := w.Traits.Has(entity.TraitShared) || w.Unowned
	if !nobodys || w.Traits.Has(entity.TraitDurable) {
		return false
	}
	seenOnlyThere := e == nil && w.Key.Spawned() && w.Seen != 0 && s.player.InEarlierGame(timebase.RoomTime(w.Seen))
	return seenOnlyThere || s.player.InEarlierGame(u.MadeAt())
}

// order places a write after e, or returns the cause of its refusal. seen is the clock of the version that the writer had.
func (a *admission) order(now timebase.Instant, s *Session, e *table.Entry, u *wire.Update, seen timebase.Logical) error {
	u.Version.Final = u.Deleted && u.Key.Spawned()
	if e != nil {
		revives := e.Version().Final && !u.Deleted
		if revives || e.Taken() {
			return shared.ErrNotFound
		}
	}
	if u.Traits.Has(entity.TraitShared) {
		return a.orderShared(now, s, e, u, seen)
	}

	u.Version.Owner, u.Version.Session = s.id.Player, s.id.Session
	switch {
	case a.arbiter.givingUp(s.id.Player, u.Key):
		return shared.ErrNotOwner
	case e == nil:
		return a.orderCreation(now, u, seen)
	case e.Version().Owner == s.id.Player:
		return continueTerm(e, u)
	}
	return a.orderTakeover(now, e, u)
}

func (a *admission) orderShared(now timebase.Instant, s *Session, e *table.Entry, u *wire.Update, seen timebase.Logical) error {
	if e != nil {
		if u.MadeAt() < e.Made() && !u.Version.Final {
			return shared.ErrStale
		}
		return nil
	}
	if !u.Key.Spawned() {
		if u.MadeAt().Logical() < a.tombstones.purgedLive {
			return shared.ErrStale
		}
		return nil
	}
	// A relay that is behind takes the writer's word that a spawned entity exists, unless it may have purged its tombstone.
	creator, _ := u.Key.ID.Origin()
	neverSeen := seen == 0 && creator != s.id.Player
	if neverSeen || !u.Deleted && a.tombstones.mayHavePurged(now, u.Key.ID, s.id.Player, seen) {
		return shared.ErrNotFound
	}
	return nil
}

// orderCreation is for an owned entity that the room does not have.
func (a *admission) orderCreation(now timebase.Instant, u *wire.Update, seen timebase.Logical) error {
	if !u.Key.Spawned() {
		u.Version.Term = a.arbiter.nextTerm(now, nil)
		return nil
	}
	creator, _ := u.Key.ID.Origin()
	// What stays is never dropped with its owner, so if it is missing it may have been claimed and deleted.
	mayBeDeleted := u.Traits.Has(entity.TraitStays) && a.tombstones.mayHavePurged(now, u.Key.ID, u.Version.Owner, seen)
	if creator != u.Version.Owner || mayBeDeleted {
		return shared.ErrNotFound
	}
	u.Version.Term = 1
	return nil
}

// continueTerm is for a write by the entity's owner. One that it made before the value that it was granted, as it can
// have while it was away, would overwrite that value with an older one, and is refused.
func continueTerm(e *table.Entry, u *wire.Update) error {
	isGrant := e.Version().Session == 0
	if isGrant && !u.Version.Final && u.MadeAt() < e.Made() {
		return shared.ErrStale
	}
	u.Version.Term = e.Version().Term
	// A client finds out that a grant lacks one of its writes by comparing the grant's time with the stamps that it has
	// seen, since a patch gives a write's own time only if the kind moves. So a write is dated no earlier than the stamp
	// of the one before: otherwise a grant that has it could look older, and the client would report a loss that is none.
	// A write that is sent again on a new connection keeps its time.
	if !e.Moves() && e.Version().Session == u.Version.Session {
		u.Made = max(u.MadeAt(), e.Clock().RoomTime()).Wire()
	}
	return nil
}

// orderTakeover is for a write by another than the owner. Only a name that is not in use can be taken over.
func (a *admission) orderTakeover(now timebase.Instant, e *table.Entry, u *wire.Update) error {
	switch {
	case e.Visible() && e.Owner() == 0:
		return shared.ErrUnowned
	case e.Visible() || u.Key.Spawned():
		return shared.ErrNotOwner
	case u.MadeAt() < e.Made():
		return shared.ErrStale
	}
	u.Version.Term = a.arbiter.nextTerm(now, e)
	return nil
}

// disown takes the owner out of a spawn that is in order.
func disown(u *wire.Update) error {
	if !u.Key.Spawned() || u.Traits.Has(entity.TraitShared) || !u.Traits.Has(entity.TraitStays) {
		return fmt.Errorf("%w: only a spawned entity of an owned kind that stays can start with no owner", shared.ErrInvalid)
	}
	u.Version.Owner, u.Version.Session = 0, 0
	return nil
}

// grantLease follows any write to a shared kind, since the client takes its acknowledgement for a lease.
func (a *admission) grantLease(now timebase.Instant, s *Session, w *wire.Write) {
	if !w.Traits.Has(entity.TraitShared) || s.role.Spectator {
		return
	}
	if k := a.table.Kind(w.Key.Kind); k != nil {
		s.leases.grant(k, now.Add(a.cfg.Lease))
	}
}
