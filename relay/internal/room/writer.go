package room

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// batchPatience is how long reads wait for a client to finish a batch that spans packets, which takes a flood
// of spawns. After that its entities show as they come, so that one writer cannot fail everyone's reads.
const batchPatience = time.Second

// writer is what the room knows of a client as a writer: what it may be holding back, and since when.
type writer struct {
	drafts    []draft
	leases    map[*kind]shared.Time // when each of its leases on shared kinds ends
	held      map[*entry]struct{}   // entities for which it has given notice
	reportAt  shared.Time           // in room time: every write made before has come, as a value or a notice
	polledAt  shared.Time           // in room time
	partial   shared.Time           // the clock at which an unfinished batch began, or zero
	partialAt shared.Time           // when it did; this stays set if the room stops waiting for it
	batches   timeLog               // from a packet to the clock once its batch was applied
	released  bool                  // it holds nothing, and never will
}

// holding says who holds back something newer for an entity.
type holding struct {
	local  []hold
	clock  shared.Time // when local last became empty or ceased to be
	remote []wire.Hold
}

type hold struct {
	session *Session
	since   shared.Time // the clock when the notice came
	after   shared.Time // in room time: what is held was made later
	until   shared.Time // when the lease has ended at the latest
}

func (w *writer) lease(k *kind, until shared.Time) {
	if w.leases == nil {
		w.leases = map[*kind]shared.Time{}
	}
	w.leases[k] = until
}

// mayHold reports whether a client can be holding back writes to entities of a kind.
func (r *Room) mayHold(now shared.Time, s *Session, k *kind) bool {
	return !s.writer.released &&
		(s.writer.leases[k] > now || s.player.kinds[k] > 0 && now.Sub(shared.Time(s.link.HeardAt())) < r.cfg.Lease)
}

// outdated reports whether somebody other than this client holds back something newer for e.
func (s *Session) outdated(e *entry) bool {
	h := e.holding
	return h != nil && (slices.ContainsFunc(h.local, func(h hold) bool { return h.session.player != s.player }) ||
		slices.ContainsFunc(h.remote, func(h wire.Hold) bool { return h.On }))
}

// reported notes that a client's batch has been applied. at is the room time that it was made.
func (r *Room) reported(now shared.Time, s *Session, seq uint64, at shared.Time, partial bool) {
	w := &s.writer
	clock := r.clock.Tick(r.cfg.RoomTime(now))
	if partial && !s.standing.Spectator {
		if w.partialAt == 0 {
			w.partial, w.partialAt = clock, now
			r.partial++
			r.sweepBy(now.Add(batchPatience))
		}
		return
	}
	r.finishBatch(now, s)
	w.partialAt = 0
	if w.reportAt == 0 {
		// A client's first report makes up for what it held on its earlier connections.
		for _, old := range r.lapsed {
			if old.player == s.player {
				r.release(now, old)
			}
		}
	}
	w.reportAt = max(w.reportAt, at)
	w.batches.add(seq, clock, logSize)
}

// finishBatch lets replicas be read again once no client is in the middle of a batch.
func (r *Room) finishBatch(now shared.Time, s *Session) {
	if s.writer.partial == 0 {
		return
	}
	s.writer.partial, r.recheck = 0, true
	if r.partial--; r.partial > 0 {
		return
	}
	for _, other := range r.sessions {
		if other.out.partial {
			other.prompt(now)
		}
	}
}

// release ends a client's leases.
func (r *Room) release(now shared.Time, s *Session) {
	s.writer.released, s.writer.leases = true, nil
	r.finishBatch(now, s)
	for _, e := range inSlotOrder(s.writer.held) {
		r.dropHold(now, s, e)
	}
}

// notice marks an entity outdated, on the word of a client that may write it.
func (r *Room) notice(now shared.Time, s *Session, key wire.Key) {
	e := r.store.find(key)
	if e == nil || s.standing.Spectator || key.Kind == wire.SystemKind || e.causal() || !e.traits.Has(entity.TraitShared) && e.version.Owner != s.player.id {
		return
	}
	if _, ok := s.writer.held[e]; ok {
		return
	}
	if s.writer.held == nil {
		s.writer.held = map[*entry]struct{}{}
	}
	s.writer.held[e] = struct{}{}
	h := e.holds()
	h.local = append(h.local, hold{s, r.clock.Tick(0), s.writer.reportAt, now.Add(r.cfg.Lease)})
	r.localHoldsChanged(now, e, len(h.local) == 1)
}

func (e *entry) holds() *holding {
	if e.holding == nil {
		e.holding = new(holding)
	}
	return e.holding
}

func (r *Room) dropHold(now shared.Time, s *Session, e *entry) {
	if _, ok := s.writer.held[e]; !ok {
		return
	}
	delete(s.writer.held, e)
	h := e.holding
	h.local = slices.DeleteFunc(h.local, func(h hold) bool { return h.session == s })
	r.localHoldsChanged(now, e, len(h.local) == 0)
}

func (r *Room) expireHolds(now shared.Time, s *Session) {
	if w := &s.writer; w.partial != 0 && now.Sub(w.partialAt) >= batchPatience {
		r.finishBatch(now, s)
	} else if w.partial != 0 {
		r.sweepBy(w.partialAt.Add(batchPatience))
	}
	for _, e := range inSlotOrder(s.writer.held) {
		if slices.ContainsFunc(e.holding.local, func(h hold) bool { return h.session == s && h.until <= now }) {
			r.dropHold(now, s, e)
		}
	}
}

func (r *Room) localHoldsChanged(now shared.Time, e *entry, flipped bool) {
	if flipped {
		e.holding.clock = r.clock.Tick(r.cfg.RoomTime(now))
		r.forwardHolds(now, e, nil)
	}
	r.markOutdated(now, e)
}

// mergeHold takes a neighbour's word on who holds what.
func (r *Room) mergeHold(now shared.Time, m wire.Hold, from *peer) {
	e := r.store.find(m.Key)
	if e == nil || e.causal() || r.view.Member(m.Relay) == nil {
		return
	}
	h := e.holds()
	if m.Relay == r.view.Self {
		if m.Clock > h.clock { // from before a restart
			r.clock.Observe(m.Clock)
			r.localHoldsChanged(now, e, true)
		}
		return
	}
	switch i := slices.IndexFunc(h.remote, func(old wire.Hold) bool { return old.Relay == m.Relay }); {
	case i < 0:
		h.remote = append(h.remote, m)
	case m.Clock > h.remote[i].Clock:
		h.remote[i] = m
	default:
		return
	}
	r.forwardHolds(now, e, from)
	r.markOutdated(now, e)
}

// dropHoldsOf forgets the notices of a relay that cannot be reached, so that reads go on without it.
func (r *Room) dropHoldsOf(now shared.Time, relay entity.RelayID) {
	for _, e := range r.store.slots {
		if e == nil || e.holding == nil {
			continue
		}
		if i := slices.IndexFunc(e.holding.remote, func(h wire.Hold) bool { return h.Relay == relay }); i >= 0 {
			e.holding.remote = slices.Delete(e.holding.remote, i, i+1)
			r.markOutdated(now, e)
		}
	}
}

// markOutdated brings every client's mark on e up to date. A mark rides on a packet that goes
// anyway, and only a value clears it.
func (r *Room) markOutdated(now shared.Time, e *entry) {
	r.recheck = true
	if !e.visible() {
		return
	}
	skew := r.local(now, 0)
	for _, s := range r.sessions {
		if !s.out.tracks(e) || !s.sees(e) {
			continue
		}
		switch it := s.out.item(e, e.track.Rev()); {
		case s.outdated(e):
			s.out.note(it)
		case it.heap == nil && !it.isOwed && !s.holds(e):
			s.offer(now, skew, it, wire.Urgency{})
		default:
			s.out.retire(it)
		}
	}
}

func (s *Session) holds(e *entry) bool {
	_, ok := s.writer.held[e]
	return ok
}
