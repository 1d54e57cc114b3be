package replica

import (
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxPending is how many bytes of writes can be unacknowledged, counting writeOverhead for each.
	// There is one write for each entity at most, so only a flood of spawns gets there.
	maxPending    = 256 << 20
	writeOverhead = 256
	// minGap lets a burst of writes that are to go at once share packets.
	minGap = time.Millisecond
	// maxGather is the longest that a lone timed write waits for the rest of its frame's.
	// It waits only if timed writes have come that close together within burstMemory.
	maxGather   = 8 * time.Millisecond
	burstMemory = 2 * time.Second
)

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

// Write shows a write at once, and sends it when it is due. It returns the receipt of a timed one.
func (r *Replica) Write(now shared.Time, k *Kind, req *Write) (Receipt, error) {
	if err := r.Check(k, req); err != nil {
		return Receipt{}, err
	}
	if req.Traits.Has(entity.TraitCausal) {
		start := r.clock.estimate(now)
		t, err := r.commit(now, []wire.CausalWrite{{
			Key: wire.Key{Kind: k.name, ID: req.ID}, Traits: req.Traits, Deleted: req.Value == nil, Value: req.Value,
		}})
		return Receipt{t, start, start.Add(req.Delta)}, err
	}
	e := k.entry(req.ID)
	var value *Value
	if req.Value != nil {
		value = &Value{Bytes: req.Value, own: true}
	}
	if req.IfChanged && !req.Timed && e.exists && sameValue(value, e.value) {
		return Receipt{}, nil
	}
	if g := r.giveUps[e.key()]; g.open() {
		// It would replace the write that the request rests on, or overtake the request if a packet were lost.
		r.markRollback(e, errGivingUp)
		return Receipt{ticket: &ticket{err: errGivingUp}}, nil
	} else if g != nil {
		g.write = state{} // it is no longer the last
	}
	place := wire.Place{At: req.At, Jumps: e.known().place.Jumps}
	if e.own != nil {
		place.Jumps = e.own.place.Jumps
	}
	if req.Jump {
		place.Jumps++
	}
	holdUntil := r.leaseEnd(now, e, req)
	atOnce := req.AtOnce || value == nil || !e.exists
	w := r.pending.put(e, &state{traits: req.Traits, value: value, made: r.clock.next(now), at: r.Now(now), place: place})
	w.unowned = req.Unowned
	r.refresh(now, e)

	var receipt Receipt
	if req.Timed {
		start := r.clock.estimate(now)
		receipt = Receipt{w.ticket(), start, start.Add(req.Delta)}
		w.urgency = w.urgency.Merge(wire.Urgency{Pace: wire.Timed, Start: receipt.start, Deadline: receipt.deadline})
	}
	if atOnce {
		w.urgency.Pace = wire.AtOnce
	}
	leased := holdUntil > now && !atOnce
	if !leased {
		r.calls.unleased = &barrier{}
	}
	switch {
	case req.Timed && !atOnce:
		r.release(w, r.timedDue(now, req.Delta))
	case !leased:
		r.release(w, now)
		if r.conn != nil {
			r.conn.urgent = true // the acknowledgement brings the lease
		}
	default:
		r.pending.hold(w, min(now.Add(r.cfg.LazyInterval), holdUntil))
	}
	return receipt, nil
}

var errBadID = fmt.Errorf("%w: an id comes from Spawn, or from entity.Named with 1 to %d bytes of UTF-8", shared.ErrInvalid, shared.MaxNameSize)

func validID(id entity.ID) bool {
	return id != entity.ID{} && len(id.Name()) <= shared.MaxNameSize && utf8.ValidString(id.Name())
}

// Check returns why Write would refuse a write, or nil.
func (r *Replica) Check(k *Kind, req *Write) error {
	if err := r.checkWrite(k.entries[req.ID], req); err != nil {
		return fmt.Errorf("%q entity %v: %w", k.name, req.ID, err)
	}
	return nil
}

func (r *Replica) checkWrite(e *Entry, req *Write) error {
	exists := e != nil && e.exists
	switch {
	case !validID(req.ID):
		return errBadID
	case req.Delta < 0:
		return fmt.Errorf("%w: Δ is negative (%v)", shared.ErrInvalid, req.Delta)
	case !exists && !req.Spawn && !req.Unseen && (req.ID.Name() == "" || req.Value == nil):
		return shared.ErrNotFound
	case exists && e.known().value != nil && e.known().traits != req.Traits:
		return fmt.Errorf("%w: it is (%v) in the room, and (%v) in this program", shared.ErrKindMismatch, e.known().traits, req.Traits)
	case exists && !req.Traits.Has(entity.TraitShared) && e.owner == 0:
		return fmt.Errorf("%w, so claim it first", shared.ErrUnowned)
	case exists && !req.Traits.Has(entity.TraitShared) && e.owner != r.me:
		return fmt.Errorf("%w: player %v is", shared.ErrNotOwner, e.owner)
	case r.pending.bytes+len(req.Value) > maxPending && (e == nil || e.own == nil):
		return fmt.Errorf("%w: %d MiB of writes are waiting for the relay", shared.ErrLimit, maxPending>>20)
	}
	return nil
}

// leaseEnd returns until when a write to e can be held back. It leaves time to get it to the relay
// while the relay still asks after it.
func (r *Replica) leaseEnd(now shared.Time, e *Entry, req *Write) shared.Time {
	c := r.conn
	if c == nil || e == nil || e.session != r.session || e.base.value == nil {
		return 0
	}
	margin := min(c.lease/4, time.Second) + c.link.RTT()
	switch {
	case req.Traits.Has(entity.TraitShared):
		return e.kind.leaseUntil.Add(-margin)
	case e.base.version.Owner == r.me && now < r.readUntil.Add(c.lease-margin-link.ReadLease):
		return now.Add(c.lease - margin)
	}
	return 0
}

// timedDue returns when a timed write is to leave. Most of its slack is left to the relay, which
// can batch it with other players' writes. Writes in quick succession share a third of it.
func (r *Replica) timedDue(now shared.Time, delta time.Duration) shared.Time {
	c := r.conn
	if c == nil {
		return now
	}
	if now.Sub(c.wroteAt) < maxGather || c.wroteAt == 0 {
		c.burstAt = now
	}
	slack, gather := min(max(0, delta-r.minDelta()), c.lease), time.Duration(0)
	if c.wroteAt = now; now.Sub(c.burstAt) < burstMemory {
		gather = min(slack/64, maxGather)
	}
	return max(now.Add(gather), c.timedAt.Add(slack/3))
}

// SendLone sends a timed write that is due, if no other is likely to follow it. That saves the caller an alarm.
func (r *Replica) SendLone(now shared.Time) {
	if c := r.conn; c != nil && c.wroteAt == now && now.Sub(c.burstAt) >= burstMemory && r.sendDue() <= now {
		r.send(now, false)
	}
}

// release has a write sent by due.
func (r *Replica) release(w *write, due shared.Time) {
	r.pending.release(w)
	if c := r.conn; c != nil {
		c.sendAt = min(c.sendAt, max(due, c.newsAt.Add(minGap)))
	}
}
