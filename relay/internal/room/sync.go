package room

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

// ReceiveSync takes a Sync that came from a neighbour over link.
// An error means that part of it was malformed and has been skipped.
func (r *Room) ReceiveSync(now shared.Time, from entity.RelayID, link group.Link, m *wire.Sync) (err error) {
	if m.Clock > maxClock || m.From == 0 {
		return fmt.Errorf("%w: relay %d has an impossible clock or copy of the room", shared.ErrProtocol, from)
	}
	r.clock.Observe(m.Clock)
	r.recheck = true
	if m.Wanted {
		r.wantedAt = now
	}
	p := r.peer(from)
	switch current := p != nil && p.link == link && m.Epoch == r.view.Epoch; {
	case m.Receipt:
		if current && r.view.Parting() && m.To == r.cfg.Instance {
			p.loaded = true
		}
		return nil
	case r.view.Parting():
		return nil
	case !current: // or last words on a connection that has ended
		return r.receiveOutsider(now, link, m)
	}
	if m.From != p.theirs {
		r.meet(now, p, m.From)
	}
	r.causal.needed = r.causal.needed.Join(m.Frontier).Join(m.Needed)
	r.withRing(now, p, func(ring *causal.Ring) {
		ring.Integrate(m.Frontier)
		ring.Integrate(m.Needed)
	})
	for i := range m.Updates {
		if e := r.receiveUpdate(now, p, &m.Updates[i], m.Clock); e != nil {
			err = e
		}
	}
	for _, h := range m.Holds {
		if h.Clock <= m.Clock {
			r.mergeHold(now, h, p)
		}
	}
	p.torn = m.Partial && (p.torn || slices.ContainsFunc(m.Updates, func(u wire.Update) bool { return u.Traits.Has(entity.TraitCausal) }))
	// A Sync for an earlier copy of the room may follow some that were lost. Its events will come again, behind theirs.
	if m.To == r.cfg.Instance {
		err = cmp.Or(r.receiveEvents(now, m, from), err)
	}
	if m.Partial {
		if r.loadedBy != 0 {
			r.loadedBy = now.Add(syncPatience)
		}
		return err
	}
	if m.To != r.cfg.Instance {
		return err // its letters rest on all that came before, and whoever waits for an answer asks again
	}
	p.loaded = true
	r.briefing.answered(r.briefing.call, from)
	r.durable.purged, r.store.purged = max(r.durable.purged, m.Purged), max(r.store.purged, min(m.PurgedLive, m.Clock))
	r.withRing(now, p, func(ring *causal.Ring) { ring.Adopt(m.Frontier) })
	p.syncs.add(uint64(m.Clock), r.clock.Tick(0), peerLogSize)
	for _, letter := range m.Letters {
		if e := r.receiveLetter(now, p, letter); e != nil {
			err = e
		}
	}
	return err
}

// maxClock, in the year 3111, leaves the wire room for whatever follows. A clock that is merely
// wrong is let through: it is still a Lamport clock.
const maxClock = 1 << 55

// possible reports whether a record from elsewhere is one that a relay can have made, and can follow.
func possible(record *wire.Record) bool {
	v := &record.Version
	return record.Traits.Valid() && v.Term < wire.MaxEpoch<<32 && v.Stamp.Clock <= maxClock && record.Made <= v.Stamp.Clock
}

func (r *Room) receiveUpdate(now shared.Time, p *peer, u *wire.Update, clock shared.Time) error {
	var err error
	switch {
	case u.Version.Stamp.Clock > clock && !u.Traits.Has(entity.TraitCausal) || !possible(&u.Record):
		err = fmt.Errorf("%w: an impossible update", shared.ErrProtocol)
	case u.Key.Kind == wire.SystemKind:
		err = checkSystem(&u.Record)
	case !u.Deleted:
		err = entity.Validate(u.Value, shared.MaxValueDepth)
	}
	if err != nil {
		r.count(count.WritesRefused)
		return err
	}
	if u.Key.Kind == wire.SystemKind {
		r.restoreFor(now, u.Version.Owner, &u.Record)
		if r.vouch(now, u) {
			return nil
		}
	}
	r.mergeRemote(now, u, p)
	return nil
}

// mergeRemote merges an update from another copy of the room. p is the neighbour that sent it, or nil.
func (r *Room) mergeRemote(now shared.Time, u *wire.Update, p *peer) {
	inherited := r.view.Epoch != 0 && (p == nil || !p.loaded)
	switch e := r.store.find(u.Key); {
	case e == nil && r.rebury(u), e != nil && renew(e, u):
		p = nil // the sender needs to hear of it too
	case e != nil && p != nil && e.version == u.Version:
		if c, ok := p.changes[e]; ok {
			c.record = false
			p.changes[e] = c
		}
	}
	e := r.merge(now, u, source{peer: p})
	if inherited {
		e.inherit()
	}
}

// renew handles two versions with one owner and different terms, of which the one with the earlier term is the later write.
// That happens when the owner writes through a relay that has yet to hear of its new term. The write would lose,
// though its writer is the owner, so u becomes that write under the new term. Every relay makes the same of the same two.
func renew(e *entry, u *wire.Update) bool {
	if e.version.Term == u.Version.Term || e.version.Owner != u.Version.Owner || isSpawned(e.id) && (e.deleted || u.Deleted) {
		return false
	}
	write, grant := e.update(atOnce), *u
	if write.Version.Term > grant.Version.Term {
		write, grant = grant, write
	}
	write.Version.Term = grant.Version.Term
	if write.Version.Session == 0 || write.Made <= grant.Made || !write.Version.Supersedes(grant.Version) {
		return false
	}
	*u = write
	return true
}
