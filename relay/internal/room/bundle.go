package room

import (
	"cmp"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxHidden is how many bytes of causal writes can be waiting to be shown before more are refused.
	maxHidden = 64 << 20
	// maxOrderLead is how far past room time a client may order a bundle, and maxOrderStep how far past every other.
	maxOrderLead = time.Hour
	maxOrderStep = 1 << 20
)

// footprint is what bundles will add to the room when they are shown.
type footprint struct{ entities, bytes int }

// fence holds back a client's good bundles while it has yet to acknowledge a refusal. A client takes
// all up to its last bundle that was shown to be confirmed, so none may be shown past a refusal
// that it could still miss.
type fence struct {
	raised bool
	seq    uint64 // the packet that has the refusal, once it has been sent
	held   [][]byte
	bytes  int
}

// receiveBundle takes a client's bundle, in its turn.
func (r *Room) receiveBundle(now shared.Time, s *Session, m *wire.Bundle) {
	if f := &s.causal.fence; len(f.held) > 0 || !r.acceptBundle(now, s, m) {
		op := wire.Encode(m)
		f.held, f.bytes = append(f.held, op), f.bytes+len(op)
	}
}

// lowerFence lets a client's bundles through, if it has the refusal or will read no more.
func (r *Room) lowerFence(now shared.Time, s *Session, leaving bool) {
	f := &s.causal.fence
	if !f.raised || !leaving && (f.seq == 0 || s.link.Acked() < f.seq) {
		return
	}
	for f.raised = false; len(f.held) > 0; f.held = f.held[1:] {
		m, _ := wire.ParseAs[*wire.Bundle](f.held[0]) // encoded here
		if f.raised = f.raised && !leaving; !r.acceptBundle(now, s, m) {
			return
		}
		f.bytes -= len(f.held[0])
	}
}

// acceptBundle accepts or refuses a bundle, unless the room has had it on an earlier connection.
// It reports false if the bundle is good but has to wait at the fence.
func (r *Room) acceptBundle(now shared.Time, s *Session, m *wire.Bundle) bool {
	c, w := &r.causal, r.causalWriter(now, s.player.id)
	if m.Serial <= max(w.accepted, w.shown) {
		return true
	}
	encoded := wire.Encode(m)
	size, err := r.checkBundle(now, s, m, len(encoded))
	for i := 0; err == nil && !s.causal.fence.raised && i < len(m.Writes); i++ {
		u := wire.Update{Record: m.Writes[i].Record(s.player.id, m.Order)}
		err = r.askGuard(s, r.store.find(u.Key), &u)
	}
	switch f := &s.causal.fence; {
	case err != nil:
		r.cfg.Count.Add(count.WritesRefused, len(m.Writes))
		s.tell(now, &wire.Rejection{Serial: m.Serial, Err: err})
		f.raised, f.seq, s.out.urgent = true, 0, true
		return true
	case f.raised:
		return false
	}
	r.cfg.Count.Add(count.WritesAccepted, len(m.Writes))
	w.accepted = m.Serial
	for i := range m.Writes { // now, so that no other write can take other traits while this one is hidden
		r.store.declare(m.Writes[i].Key.Kind, m.Writes[i].Traits)
	}
	c.footprints.Push(size)
	c.reserved = footprint{c.reserved.entities + size.entities, c.reserved.bytes + size.bytes}
	r.withRing(now, nil, func(ring *causal.Ring) {
		ring.Accept(now, r.cfg.RoomTime(now), s.player.id, s.causal.deps, encoded)
	})
	return true
}

// unreserve notes that the oldest bundle accepted here has been shown.
func (c *causalState) unreserve() {
	if c.footprints.Len() > 0 {
		size := c.footprints.Pop()
		c.reserved = footprint{c.reserved.entities - size.entities, c.reserved.bytes - size.bytes}
	}
}

func (r *Room) checkBundle(now shared.Time, s *Session, m *wire.Bundle, encoded int) (size footprint, err error) {
	c := &r.causal
	switch {
	case encoded > wire.MaxBundle:
		return size, fmt.Errorf("%w: a transaction takes at most %d bytes", shared.ErrLimit, shared.MaxValueSize)
	case c.ring.Backlog()+encoded > maxHidden:
		return size, fmt.Errorf("%w: %d MiB of causal writes are waiting for the ring of relays to close", shared.ErrLimit, maxHidden>>20)
	case m.Order > max(r.cfg.RoomTime(now).Add(maxOrderLead), c.order+maxOrderStep):
		return size, fmt.Errorf("%w: the write's clock is far ahead of the room's", shared.ErrInvalid)
	}
	newKinds := map[string]entity.Traits{}
	for i := range m.Writes {
		record := m.Writes[i].Record(s.player.id, m.Order)
		e := r.store.find(record.Key)
		besides := footprint{c.reserved.entities + size.entities, c.reserved.bytes + size.bytes}
		err := cmp.Or(
			r.checkWrite(s, e, &record, besides),
			r.checkNewKind(newKinds, &m.Writes[i]),
			r.checkRevival(now, e, &m.Writes[i], m.Order),
		)
		if err != nil {
			return size, err
		}
		growth := footprintOf(e, &record)
		size = footprint{size.entities + growth.entities, size.bytes + growth.bytes}
	}
	return size, nil
}

// checkNewKind checks a write against the kinds that its bundle's earlier writes would add to the room,
// and adds its own to those. The room is not changed, since the bundle may yet be refused.
func (r *Room) checkNewKind(newKinds map[string]entity.Traits, w *wire.CausalWrite) error {
	name := w.Key.Kind
	if r.store.kinds[name] != nil {
		return nil
	}
	traits, listed := newKinds[name]
	switch {
	case listed && traits != w.Traits:
		return fmt.Errorf("%w: %q is both (%v) and (%v) in one transaction", shared.ErrKindMismatch, name, traits, w.Traits)
	case !listed && len(r.store.kinds)+len(newKinds) > wire.MaxKinds:
		return fmt.Errorf("%w: a room has at most %d kinds", shared.ErrLimit, wire.MaxKinds)
	}
	newKinds[name] = w.Traits
	return nil
}

// footprintOf returns what a write adds to the room. e may be nil.
func footprintOf(e *entry, w *wire.Record) footprint {
	switch {
	case w.Deleted:
		return footprint{}
	case e == nil || e.deleted:
		return footprint{1, len(w.Value)}
	}
	return footprint{0, max(0, len(w.Value)-len(e.track.Value()))}
}

// checkRevival refuses a write that lost to a deletion, if some relay may have purged the tombstone
// by the time that the write is shown. e may be nil.
func (r *Room) checkRevival(now shared.Time, e *entry, w *wire.CausalWrite, order shared.Time) error {
	var cause error
	switch old := order < r.cfg.RoomTime(now).Add(-r.retention()/2); {
	case w.Deleted:
	case e != nil && e.version.Final, e == nil && isSpawned(w.Key.ID) && !w.Creates && r.store.purgedOrder != 0:
		cause = shared.ErrNotFound
	case e == nil && !isSpawned(w.Key.ID) && order < r.store.purgedOrder, e != nil && e.deleted && old && order < e.made:
		cause = shared.ErrStale
	}
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", describe(w.Key), cause)
}
