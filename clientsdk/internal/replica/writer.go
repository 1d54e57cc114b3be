package replica

import (
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxPending is how many bytes of writes can be unacked, counting writeOverhead for each.
// There is one write for each entity at most, so only a flood of spawns gets there.
const maxPending = 256 << 20

var errBadID = fmt.Errorf("%w: an id comes from Spawn, or from entity.Named with 1 to %d bytes of UTF-8", shared.ErrInvalid, shared.MaxNameSize)

// Writer takes a game's writes: it checks them, shows them, and chooses when each leaves.
//
// Invariant: a write is deferred only under a lease, and is due in time to reach the relay within it.
// A write that fails its check changes nothing.
type Writer struct {
	me           entity.PlayerID
	lazyInterval time.Duration
	session      *session.Session
	uplink       *uplink.Schedule
	clock        *clocksync.Clock
	view         *View
	writes       *writeQueue
	giveUps      *giveUps
	causal       *Causal
	barriers     *Barriers

	spawned uint64
}

// Write is a game's request to change an entity.
type Write struct {
	ID             entity.ID
	Traits         entity.Traits
	Value          []byte // nil deletes; the replica keeps the slice
	Spawn, Unowned bool
	Unseen         bool // a deletion need not be of an entity that is shown
	Timed          bool
	Delta          time.Duration
	AtOnce         bool // it goes as a spawn does, with no deadline to miss
	// For a kind that moves: where it is, whether it jumped there, and whether to skip a lazy write that changes nothing.
	At              wire.Point
	Jump, IfChanged bool
}

// mayCreate reports whether the write makes sense for an entity that does not exist.
func (req *Write) mayCreate() bool { return req.Spawn || req.ID.Name() != "" && req.Value != nil }

func validID(id entity.ID) bool {
	return id != entity.ID{} && len(id.Name()) <= shared.MaxNameSize && utf8.ValidString(id.Name())
}

func (wr *Writer) startAfter(serial uint64) { wr.spawned = serial }

// NewID returns the id for the client's next spawn.
func (wr *Writer) NewID() entity.ID {
	wr.spawned++
	return entity.Spawned(wr.me, wr.spawned)
}

// Check makes Write's first checks. A causal write can still fail when it is committed.
func (wr *Writer) Check(k *Kind, req *Write) error {
	if err := wr.check(k.entries[req.ID], req); err != nil {
		return entityError(k.key(req.ID), err)
	}
	return nil
}

func (wr *Writer) check(e *Entry, req *Write) error {
	if !validID(req.ID) {
		return errBadID
	}
	if req.Delta < 0 {
		return fmt.Errorf("%w: Δ is negative (%v)", shared.ErrInvalid, req.Delta)
	}
	if e != nil && e.shown.exists {
		if err := wr.checkExisting(e, req); err != nil {
			return err
		}
	} else if !req.mayCreate() && !req.Unseen {
		return shared.ErrNotFound
	}
	addsWrite := e == nil || e.pending == nil
	if addsWrite && wr.writes.bytes+len(req.Value) > maxPending {
		return fmt.Errorf("%w: %d MiB of writes are waiting for the relay", shared.ErrLimit, maxPending>>20)
	}
	return nil
}

func (wr *Writer) checkExisting(e *Entry, req *Write) error {
	newest := e.confirmed.newest()
	switch {
	case newest.value != nil && newest.traits != req.Traits:
		return fmt.Errorf("%w: it is (%v) in the room, and (%v) in this program", shared.ErrKindMismatch, newest.traits, req.Traits)
	case req.Traits.Has(entity.TraitShared):
		return nil
	case e.shown.owner == 0:
		return fmt.Errorf("%w, so claim it first", shared.ErrUnowned)
	case e.shown.owner != wr.me:
		return fmt.Errorf("%w: player %v is", shared.ErrNotOwner, e.shown.owner)
	}
	return nil
}

// Write shows a write at once, and sends it when it is due. It returns the receipt of a timed one.
func (wr *Writer) Write(now timebase.Instant, k *Kind, req *Write) (Receipt, error) {
	if err := wr.Check(k, req); err != nil {
		return Receipt{}, err
	}
	if req.Traits.Has(entity.TraitCausal) {
		ref, err := wr.causal.commit(now, []wire.CausalWrite{causalWriteOf(k, req)})
		return wr.receipt(now, ref, req), err
	}
	e := k.entry(req.ID)
	value := encoded.Own(req.Value)
	skipsUnchanged := req.IfChanged && !req.Timed
	if skipsUnchanged && e.shown.exists && encoded.Equal(value, e.shown.value) {
		return Receipt{}, nil
	}
	giveUp := wr.giveUps.find(e)
	if giveUp.isOpen() {
		// It would replace the write that the request rests on, or overtake the request if a packet were lost.
		wr.view.markRollback(e, errGivingUp)
		return Receipt{ref: &writeRef{err: errGivingUp}}, nil
	}
	giveUp.forgetLastWrite()

	if value == nil {
		e.setLastValue(lastValueOf(now, e, wr.session.Number()))
	}
	pace := wr.paceOf(now, e, req)
	w := wr.writes.put(e, req.Traits, wr.content(now, e, req, value, pace))
	wr.view.refresh(now, e)
	wr.schedule(now, w, pace, req.Delta)
	if !req.Timed {
		return Receipt{}, nil
	}
	return wr.receipt(now, w.ref(), req), nil
}

func (wr *Writer) receipt(now timebase.Instant, ref *writeRef, req *Write) Receipt {
	start := wr.clock.Estimate(now)
	return Receipt{
		ref: ref, start: start, deadline: start.Add(req.Delta),
		due: now.Add(req.Delta), durable: req.Traits.Has(entity.TraitDurable),
	}
}

// isOutside reports whether e is out of sight only for being outside the area, and the relay still has it. The client is
// not told of a deletion there, so its version must be so recent that the relay would have the tombstone.
func (wr *Writer) isOutside(now timebase.Instant, e *Entry) bool {
	c := &e.confirmed
	return c.isOutsideOn(wr.session.Number()) && wr.clock.Estimate(now).Sub(c.base.stamp().RoomTime()) < retention/2
}

func (wr *Writer) paceOf(now timebase.Instant, e *Entry, req *Write) wire.Pace {
	exists := e.shown.exists || e.pending == nil && wr.isOutside(now, e)
	createsOrDeletes := !exists || req.Value == nil
	switch {
	case req.AtOnce || createsOrDeletes:
		return wire.AtOnce
	case req.Timed:
		return wire.Timed
	}
	return wire.Lazy
}

// content dates a write.
func (wr *Writer) content(now timebase.Instant, e *Entry, req *Write, value *encoded.Value, pace wire.Pace) content {
	jumps := e.confirmed.newest().place.Jumps
	if e.pending != nil {
		jumps = e.pending.latest.place.Jumps
	}
	if req.Jump {
		jumps++
	}
	start := wr.clock.Estimate(now)
	return content{
		value: value, made: wr.clock.Next(now), shownAt: wr.clock.Steady(now), unowned: req.Unowned,
		place:   wire.Place{At: req.At, Jumps: jumps},
		urgency: urgency{pace: pace, start: start, deadline: start.Add(req.Delta)},
	}
}

// schedule chooses when a write that has just been made leaves.
func (wr *Writer) schedule(now timebase.Instant, w *write, pace wire.Pace, delta time.Duration) {
	deferUntil := wr.deferLimit(now, w)
	leased := pace != wire.AtOnce && deferUntil > now
	if !leased {
		wr.barriers.noteUnleasedWrite()
	}
	switch {
	case pace == wire.Timed:
		wr.writes.release(w)
		wr.uplink.SendTimedWrite(now, delta)
	case leased:
		wr.writes.postpone(w, min(now.Add(wr.lazyInterval), deferUntil))
	default:
		wr.writes.release(w)
		wr.uplink.SendDataBy(now)
		wr.uplink.RequestAck() // it brings the lease
	}
}

// deferLimit returns until when a write can be deferred, or zero if it has no lease.
// It leaves time to get the write to the relay while the relay still asks after it.
func (wr *Writer) deferLimit(now timebase.Instant, w *write) timebase.Instant {
	s := wr.session
	e := w.entry
	relayHasIt := e.confirmed.hasValueOn(s.Number()) || wr.isOutside(now, e)
	if !s.Attached() || !relayHasIt {
		return 0
	}
	margin := min(s.Lease()/4, time.Second) + s.Link().RTT()
	if w.isShared() {
		return e.kind.promises.leaseUntil.Add(-margin)
	}
	// Any acked packet renews an owner's lease.
	leaseUntil := s.ReadUntil().Add(s.Lease() - margin - link.ReadLease)
	if e.confirmed.base.version.Owner != wr.me || now >= leaseUntil {
		return 0
	}
	return now.Add(s.Lease() - margin)
}

// Sent returns the value of an entity that other players have or are about to, and its age.
func (wr *Writer) Sent(now timebase.Instant, k *Kind, id entity.ID) (*encoded.Value, time.Duration) {
	e := k.entries[id]
	if e == nil {
		return nil, 0
	}
	value, made := lastSent(e)
	return value, max(0, wr.clock.Estimate(now).Sub(made.RoomTime()))
}

func lastSent(e *Entry) (*encoded.Value, timebase.Logical) {
	if e.showsPending() {
		w := e.pending
		if w.stage != deferred {
			return w.latest.value, w.latest.made
		}
		if w.sent.value != nil {
			return w.sent.value, w.sent.made
		}
	}
	newest := e.confirmed.newest()
	if newest.absence == wire.Outside {
		return e.shown.outside, newest.made
	}
	return newest.value, newest.made
}
