package room

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxHidden is how many bytes of causal writes can be waiting to be shown before more are refused.
	maxHidden = 64 << 20
	// maxOrderLead is how far past room time a client may order a bundle, and maxOrderStep how far past every other.
	maxOrderLead = time.Hour
	maxOrderStep = 1 << 20
)

// bundles is admission for causal writes. It has no state of its own.
//
// Invariant: a bundle is accepted whole or changes nothing, once however often it is sent, and in its writer's order.
type bundles struct {
	*env
	table      *table.Table
	limits     *limits
	rules      *rules
	tombstones *tombstones
	frontier   *frontier
	cuts       *cuts
}

// receive takes a client's bundle, in its turn.
func (b *bundles) receive(now timebase.Instant, s *Session, m *wire.Bundle) {
	if s.fence.empty() && b.decide(now, s, m) {
		return
	}
	s.fence.hold(m)
}

// acknowledged lets a client's bundles through its fence, if it has the refusal by now.
func (b *bundles) acknowledged(now timebase.Instant, s *Session) {
	if !s.fence.refusalAcked(s.client.Acked()) {
		return
	}
	s.fence.open()
	for !s.fence.empty() && b.decide(now, s, s.fence.oldest()) {
		s.fence.dropOldest()
	}
}

// flush lets all of a client's bundles through, when it leaves and so can be misled no more.
func (b *bundles) flush(now timebase.Instant, s *Session) {
	for !s.fence.empty() {
		s.fence.open()
		b.decide(now, s, s.fence.oldest())
		s.fence.dropOldest()
	}
}

// decide accepts or refuses a bundle, unless the room has had it on an earlier connection.
// It reports false if the bundle is good but has to wait at the fence.
func (b *bundles) decide(now timebase.Instant, s *Session, m *wire.Bundle) (decided bool) {
	if m.Serial <= b.cuts.lastSerial(now, s.id.Player) {
		return true
	}
	encoded := wire.Encode(m)
	size, err := b.check(now, s, m, len(encoded))
	if err == nil && s.fence.closed() {
		return false
	}
	if err == nil {
		err = b.checkRules(s, m)
	}
	if err != nil {
		b.cfg.Count.Add(count.WritesRefused, len(m.Writes))
		s.client.Tell(now, &wire.Rejection{Serial: m.Serial, Err: err})
		s.client.RequestAck()
		s.fence.close()
		return true
	}

	b.cfg.Count.Add(count.WritesAccepted, len(m.Writes))
	for _, w := range m.Writes { // now, so that no other write can take other traits while this one is hidden
		b.table.Declare(w.Key.Kind, w.Traits)
	}
	b.cuts.submit(now, s, m.Serial, encoded, size)
	return true
}

// check vets a bundle of the given encoded size, and returns what it adds to the room.
func (b *bundles) check(now timebase.Instant, s *Session, m *wire.Bundle, encoded int) (size table.Footprint, err error) {
	order := timebase.Logical(m.Order)
	switch {
	case encoded > wire.MaxBundle:
		return size, fmt.Errorf("%w: a transaction takes at most %d bytes", shared.ErrLimit, shared.MaxValueSize)
	case b.cuts.backlog()+encoded > maxHidden:
		return size, fmt.Errorf("%w: %d MiB of causal writes are waiting for the ring of relays to close", shared.ErrLimit, maxHidden>>20)
	case order > max(b.roomTime(now).Add(maxOrderLead).Logical(), b.frontier.order+maxOrderStep):
		return size, fmt.Errorf("%w: the write's clock is far ahead of the room's", shared.ErrInvalid)
	}
	if s.player.InEarlierGame(order.RoomTime()) && !slices.ContainsFunc(m.Writes, isDurableWrite) {
		return size, errEarlierGame
	}
	newKinds := map[string]entity.Traits{}
	for i := range m.Writes {
		w := &m.Writes[i]
		record := w.Record(s.id.Player, m.Order)
		e := b.table.Find(w.Key)
		err := cmp.Or(b.limits.checkWrite(s, e, &record, size), b.checkNewKind(newKinds, w), b.checkRevival(now, e, w, order))
		if err != nil {
			return size, err
		}
		size = size.Plus(growthOf(e, &record))
	}
	return size, nil
}

func isDurableWrite(w wire.CausalWrite) bool { return w.Traits.Has(entity.TraitDurable) }

func (b *bundles) checkRules(s *Session, m *wire.Bundle) error {
	for i := range m.Writes {
		u := wire.Update{Record: m.Writes[i].Record(s.id.Player, m.Order)}
		if err := b.rules.checkWrite(s, b.table.Find(u.Key), &u); err != nil {
			return err
		}
	}
	return nil
}

// checkNewKind checks a write against the kinds that its bundle's earlier writes would add to the room,
// and adds its own to those. The room is not changed, since the bundle may yet be refused.
func (b *bundles) checkNewKind(newKinds map[string]entity.Traits, w *wire.CausalWrite) error {
	name := w.Key.Kind
	if b.table.Kind(name) != nil {
		return nil
	}
	traits, listed := newKinds[name]
	if !listed {
		err := b.limits.checkKindCount(len(newKinds))
		newKinds[name] = w.Traits
		return err
	}
	if traits != w.Traits {
		return fmt.Errorf("%w: %q is both (%v) and (%v) in one transaction", shared.ErrKindMismatch, name, traits, w.Traits)
	}
	return nil
}

// checkRevival refuses a write that lost to a deletion, if some relay may have purged the tombstone
// by the time that the write is shown. e may be nil.
func (b *bundles) checkRevival(now timebase.Instant, e *table.Entry, w *wire.CausalWrite, order timebase.Logical) error {
	if w.Deleted {
		return nil
	}
	var gone, stale bool
	switch purged := b.tombstones.purgedCausal; {
	case e != nil:
		nearPurging := order < b.roomTime(now).Add(-b.cfg.retention()/2).Logical()
		gone = e.Version().Final
		stale = e.Deleted() && nearPurging && order < e.Made().Logical()
	case w.Key.Spawned():
		gone = !w.Creates && purged != 0
	default:
		stale = order < purged
	}
	if gone {
		return refusal(w.Key, shared.ErrNotFound)
	}
	if stale {
		return refusal(w.Key, shared.ErrStale)
	}
	return nil
}
