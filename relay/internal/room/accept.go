package room

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// draft is a client's last write under one number, whether or not it was accepted.
type draft struct {
	key    wire.Key
	traits entity.Traits
	seen   shared.Time
	value  []byte
}

// resolve makes a patched write whole, and remembers a write that has a draft number.
func (w *writer) resolve(write *wire.Write) error {
	if !write.Patched && (write.Key.Kind == wire.SystemKind && write.Key != wire.RoomKey() || write.Key.ID == entity.ID{}) {
		return fmt.Errorf("%w: a write to no entity", shared.ErrProtocol)
	}
	if write.Traits.Has(entity.TraitCausal) {
		return fmt.Errorf("%w: a causal write outside a bundle", shared.ErrProtocol)
	}
	if write.Draft == 0 {
		return nil
	}
	for len(w.drafts) < int(write.Draft) {
		w.drafts = append(w.drafts, draft{})
	}
	d := &w.drafts[write.Draft-1]
	if !write.Patched {
		*d = draft{write.Key, write.Traits, write.Seen, append(d.value[:0], write.Value...)}
		return nil
	}
	if d.key == (wire.Key{}) {
		return fmt.Errorf("%w: a patch to no draft", shared.ErrProtocol)
	}
	err := patch.Apply(d.value, write.Value)
	write.Key, write.Traits, write.Seen, write.Value = d.key, d.traits, d.seen, d.value
	return err
}

// accept stamps and merges one write from the packets after one and through another, or refuses it.
// Either way the writer is owed the entity's state.
func (r *Room) accept(now shared.Time, s *Session, w *wire.Write, after, through uint64) {
	u := wire.Update{Urgency: w.Urgency, Record: wire.Record{
		Key: w.Key, Traits: w.Traits, Deleted: w.Deleted, Place: w.Place, Value: w.Value,
	}}
	r.observe(now, s, s.epoch+w.Made)
	u.Version.Stamp = r.stamp(now)
	u.Made = min(max(s.epoch+w.Made, 0), u.Version.Stamp.Clock)
	if roomNow := r.cfg.RoomTime(now); u.Urgency.Pace == wire.Timed {
		near := func(t shared.Time) shared.Time {
			return min(max(s.epoch+t, roomNow.Add(-maxDelay)), roomNow.Add(maxDelay))
		}
		u.Urgency.Start, u.Urgency.Deadline = near(u.Urgency.Start), near(u.Urgency.Deadline)
		if late := roomNow - u.Urgency.Deadline; late > 0 {
			s.reader.miss(late)
		}
	}

	e := r.store.find(w.Key)
	err := r.checkWrite(s, e, &u.Record, r.causal.reserved)
	if err == nil && w.Unowned && e != nil {
		s.out.owe(e) // the spawn has been here before
		return
	}
	if err == nil {
		err = r.order(now, s, e, &u, w.Seen)
	}
	if err == nil && w.Unowned {
		err = disclaim(&u)
	}
	if err == nil && r.cfg.Guard != nil {
		r.date(now, s, e, &u, s.epoch+w.Made+w.Skew)
		err = r.askGuard(s, e, &u)
	}
	if err == nil {
		r.count(count.WritesAccepted)
		e = r.merge(now, &u, source{session: s})
	} else {
		r.count(count.WritesRefused)
		s.reply(now, &wire.Refusal{Key: w.Key, After: after, Through: through, Err: err})
	}
	if k := r.store.kinds[w.Key.Kind]; k != nil && w.Traits.Has(entity.TraitShared) && !s.standing.Spectator {
		s.writer.lease(k, now.Add(r.cfg.Lease))
	}
	if e != nil {
		s.out.owe(e)
		r.dropHold(now, s, e)
	}
}

// checkWrite applies the checks that do not depend on the order of writes. e may be nil.
// besides is what other writes that are not in the room yet will add to it.
func (r *Room) checkWrite(s *Session, e *entry, w *wire.Record, besides footprint) error {
	switch {
	case s.standing.Spectator:
		return errSpectator
	case !w.Traits.Valid():
		return fmt.Errorf("%w: no kind can have the traits %#x", shared.ErrInvalid, uint8(w.Traits))
	case w.Traits.Has(entity.TraitDurable) && r.cfg.Disk == nil:
		return errNoDisk
	case w.Key.Kind == wire.SystemKind:
		return cmp.Or(checkSystem(w), r.checkHost(s))
	}
	if r.cfg.Guard != nil {
		if err := r.cfg.Guard.CheckKind(w.Key.Kind, w.Traits); err != nil {
			return err
		}
	}
	k, limits := r.store.kinds[w.Key.Kind], r.cfg.Limits
	traits, growth := w.Traits, footprintOf(e, w)
	if e != nil {
		traits = e.traits
	} else if k != nil && !k.provisional {
		traits = k.traits
	}
	switch {
	case traits != w.Traits:
		return fmt.Errorf("%w: %q is (%v) here, and (%v) in this program", shared.ErrKindMismatch, w.Key.Kind, traits, w.Traits)
	case k == nil && len(r.store.kinds) > wire.MaxKinds:
		return fmt.Errorf("%w: a room has at most %d kinds", shared.ErrLimit, wire.MaxKinds)
	case e == nil && r.store.size() >= limits.Entities+limits.Players+3*maxTombstones:
		return fmt.Errorf("%w: entities are being deleted faster than the room can forget them", shared.ErrLimit)
	case w.Deleted:
		return nil
	case growth.entities > 0 && r.store.live+besides.entities >= limits.Entities:
		return fmt.Errorf("%w: a room has at most %d entities", shared.ErrLimit, limits.Entities)
	case (growth.entities > 0 || growth.bytes > 0) && w.Traits.Has(entity.TraitDurable) && r.cfg.Disk.Size() >= limits.Disk:
		return fmt.Errorf("%w: the relay's durable entities take at most %d bytes of disk", shared.ErrLimit, limits.Disk)
	case growth.bytes > 0 && r.store.bytes+besides.bytes+growth.bytes > limits.Bytes:
		return fmt.Errorf("%w: a room's values take at most %d bytes", shared.ErrLimit, limits.Bytes)
	}
	if err := r.checkValue(w.Value); err != nil {
		return fmt.Errorf("%s from player %v: %w", describe(w.Key), s.player.id, err)
	}
	return nil
}

// checkValue vets a value from a client.
func (r *Room) checkValue(value []byte) error {
	if limit := r.cfg.Limits.ValueSize; len(value) > limit {
		return fmt.Errorf("%w: a value takes at most %d bytes on this relay, and this one %d", shared.ErrLimit, limit, len(value))
	}
	err := entity.Validate(value, r.cfg.Limits.ValueDepth)
	if errors.Is(err, shared.ErrBadValue) {
		r.count(count.BadMessages)
	}
	return err
}

// order completes the version of a write that may follow e, which may be nil, or says why it may not.
// seen is the clock of the version that the writer had.
func (r *Room) order(now shared.Time, s *Session, e *entry, u *wire.Update, seen shared.Time) error {
	creator, _ := u.Key.ID.Origin()
	me, spawned := s.player.id, creator != 0
	u.Version.Final = u.Deleted && spawned
	refuse := func(cause error) error { return fmt.Errorf("%s: %w", describe(u.Key), cause) }
	if e != nil && (e.version.Final && !u.Deleted || e.taken()) {
		return refuse(shared.ErrNotFound)
	}

	if u.Traits.Has(entity.TraitShared) {
		switch {
		// A relay that is behind takes the writer's word that a spawned entity exists,
		// unless it may have purged its tombstone.
		case e == nil && spawned && (seen == 0 && creator != me || !u.Deleted && r.mayHavePurged(now, u.Key.ID, me, seen)):
			return refuse(shared.ErrNotFound)
		case e == nil && !spawned && u.Made < r.store.purged, e != nil && u.Made < e.made && !u.Version.Final:
			return refuse(shared.ErrStale)
		}
		return nil
	}

	u.Version.Owner, u.Version.Session = me, s.number
	switch {
	case r.givingUp(s.player, u.Key):
		return refuse(shared.ErrNotOwner)
	case e != nil && e.version.Owner == me:
		u.Version.Term = e.version.Term
		// A patch tells a client a write's stamp, and its time only if the kind moves. With this, a grant whose
		// time is before a stamp that the client has seen does not carry that write or a later one.
		// A write that is sent again on a new connection keeps its time.
		if !e.moves() && e.version.Session == s.number {
			u.Made = max(u.Made, e.version.Stamp.Clock)
		}
	// What stays is never dropped with its owner, so if it is missing it may have been claimed and deleted.
	case e == nil && creator == me && (!u.Traits.Has(entity.TraitStays) || !r.mayHavePurged(now, u.Key.ID, me, seen)):
		u.Version.Term = 1
	case spawned && e == nil:
		return refuse(shared.ErrNotFound)
	case e != nil && e.visible() && e.owner() == 0:
		return refuse(shared.ErrUnowned)
	case spawned || e != nil && e.visible():
		return refuse(shared.ErrNotOwner)
	case e != nil && u.Made < e.made:
		return refuse(shared.ErrStale)
	default:
		u.Version.Term = r.nextTerm(now, e)
	}
	return nil
}

// nextTerm returns a term above that of e, which may be nil. The epoch and then room time in seconds are a
// further lower bound, so that it is also above a tombstone or a replaced arbiter's grant that is elsewhere.
func (r *Room) nextTerm(now shared.Time, e *entry) uint64 {
	term := wire.FirstTerm(r.view.Epoch, r.cfg.RoomTime(now))
	if e != nil {
		term = max(term, e.version.Term+1)
	}
	return term
}

func describe(key wire.Key) string { return fmt.Sprintf("%q entity %v", key.Kind, key.ID) }
