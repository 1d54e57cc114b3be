package simulation

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// sighting is what Changes has told a player of one entity.
type sighting struct {
	shown     bool
	n         int32
	owner     entity.PlayerID
	highest   *write                  // since the last rollback
	stamp     entity.Stamp            // likewise
	partings  map[entity.PlayerID]int // how often it has passed from each owner, likewise
	deleted   bool                    // it went, and not for being outside the area or with its owner
	ownedAt   time.Duration           // when it was first shown with this owner
	givenUpAt time.Duration
}

// observe takes in all that a game would in a frame, and checks the promises that hold at every moment.
func (p *player) observe() {
	for _, k := range allKinds {
		p.observeChanges(k.Name())
	}
	p.observeAcks()
	p.observeCut()
	p.observeShouts()
	for c := range p.roster.Changes() {
		p.s.check("joins and leaves alternate", c.Joined != p.others[c.ID], "%s got %+v", p.name, c)
		p.others[c.ID] = !c.Left
	}
	p.observeTraffic()
	p.observeConnection()
}

func (p *player) observeChanges(kind string) {
	for c := range p.sets[kind].Changes() {
		k := key{kind, c.ID}
		if p.sightings[k] == nil {
			p.sightings[k] = new(sighting)
		}
		if !k.isClock() {
			p.s.note("  %s sees %v: %d owner %v removed %v outside %v rollback %v", p.name, k, c.Value.N, c.Owner, c.Removed, c.Outside, c.Reason)
		}
		if kind == keys.Name() || kind == doors.Name() {
			p.checkPair(c.ID)
		}
		seen := p.sightings[k]
		if r := p.s.ledger.entities[k]; r != nil {
			p.checkChange(k, c, seen, r)
		}
		seen.shown, seen.n, seen.owner = !c.Removed, c.Value.N, c.Owner
	}
}

// observeAcks notes which of the player's writes a relay has acknowledged or, for a causal kind, confirmed.
func (p *player) observeAcks() {
	for k, w := range p.unacked {
		set := p.sets[k.kind]
		if info, _ := set.Info(k.id); info.Pending {
			continue
		}
		delete(p.unacked, k)
		v, _ := set.Get(k.id)
		if relay := p.room.Status().Relay; v.N == w.N && !w.rolledBack && (relay == w.stint.relay || k.is(entity.TraitCausal)) {
			w.ackedAt, w.ackedBy = p.s.now(), relay
		}
	}
}

func (p *player) checkChange(k key, c clientsdk.Change[value], seen *sighting, r *record) {
	s := p.s
	if c.Rollback {
		seen.highest, seen.stamp, seen.deleted = nil, entity.Stamp{}, false
		seen.partings = nil
		if w := r.lastBy(p); w != nil {
			w.rolledBack = true
		}
		// A later write "can replace the spawn", which is then refused with it.
		if born := r.writes[0]; born.by == p && born.ackedAt == 0 && c.Removed &&
			(errors.Is(c.Reason, clientsdk.ErrRefused) || errors.Is(c.Reason, clientsdk.ErrStale) && p.mayBeFromEarlierGame(k)) {
			born.rolledBack = true
		}
		p.checkRollback(k, c, r)
	}
	if c.Removed {
		p.checkRemoval(k, c, seen, r)
		return
	}
	w := s.ledger.writes[c.Value.N]
	genuine := w != nil && w.key == k && bytes.Equal(w.Pad, c.Value.Pad) && w.X == c.Value.X
	s.check("a value is one that was written", genuine, "%s has %v as %d", p.name, k, c.Value.N)
	if !genuine {
		return
	}
	s.check("a refused write reaches nobody", !w.Forbidden || w.by == p, "%s has %v as %d", p.name, k, w.N)
	if seen.deleted {
		s.check("what has gone comes back only in a rollback", s.log.groupLost(r.writes[0].at), "%s has %v again", p.name, k)
		seen.deleted = false
	}
	p.checkProgress(k, w, seen)
	p.observeOwner(k, c, seen, r)
	p.checkNotLeftOver(w, r)
	p.learn(w)
}

// checkProgress checks that an entity does not go back. Writes to a shared one are ordered by their stamps.
func (p *player) checkProgress(k key, w *write, seen *sighting) {
	const promise = "an entity goes back only in a rollback"
	info, _ := p.sets[k.kind].Info(k.id)
	switch {
	case k.is(entity.TraitCausal):
	case !k.is(entity.TraitShared):
		p.s.check(promise, seen.highest == nil || !w.precedes(seen.highest), "%s has %v as %d, after %d", p.name, k, w.N, seen.n)
		seen.highest = w
	case !info.Pending:
		p.s.check(promise, info.Stamp.Clock >= seen.stamp.Clock, "%s has %v at %v, after %v", p.name, k, info.Stamp, seen.stamp)
		seen.stamp = info.Stamp
	}
}

func (p *player) checkRemoval(k key, c clientsdk.Change[value], seen *sighting, r *record) {
	if c.Outside {
		left := false
		for _, w := range r.writes {
			left = left || w.X == farAway
		}
		p.s.check("only what has left the area is Outside", p.Area && left, "%s was told so of %v", p.name, k)
		return
	}
	p.checkLastValue(k, c, r)
	lasting := k.is(entity.TraitShared) || k.is(entity.TraitStays)
	seen.deleted = seen.deleted || lasting && k.spawned() && !c.Rollback
	if !k.spawned() {
		seen.highest = nil // it can be created again
	}
}

// checkRollback checks that a rollback has a cause.
func (p *player) checkRollback(k key, c clientsdk.Change[value], r *record) {
	s, born := p.s, r.writes[0].at
	s.checkError("a rollback", c.Reason, clientsdk.ErrNotOwner, clientsdk.ErrNotFound, clientsdk.ErrStale, clientsdk.ErrRefused, clientsdk.ErrDisconnected)
	switch {
	case k.is(entity.TraitCausal):
		lost := s.log.groupLost(born) || !k.is(entity.TraitDurable) && s.log.mayHaveEmptied(born)
		if errors.Is(c.Reason, clientsdk.ErrStale) && p.mayBeFromEarlierGame(k) {
			lost, s.ledger.causalEndsAt = true, cmp.Or(s.ledger.causalEndsAt, s.now())
		}
		refused := errors.Is(c.Reason, clientsdk.ErrNotFound) && r.deletion() != nil && r.lastBy(p) != nil && r.lastBy(p).ackedAt == 0
		s.check("no confirmed causal write is lost", lost || refused, "%s rolled back %v: %v", p.name, k, c.Reason)
	case (k.kind == avatars.Name() || k.kind == ships.Name()) && r.writes[0].by == p && r.deletion() == nil:
		s.check("a sole writer is never rolled back", false, "%s rolled back %v: %v", p.name, k, c.Reason)
	}
}

func (p *player) observeShouts() {
	s := p.s
	for e, err := range p.shouts.Received() {
		switch {
		case errors.Is(err, clientsdk.ErrLimit):
			s.note("  %s has lost events from %v", p.name, e.From)
			p.lostFrom[e.From] = true
		case err != nil:
			s.check("only a forbidden event is refused", e.From == p.id && e.Value.Forbidden, "%s got %d with: %v", p.name, e.Value.N, err)
		default:
			s.note("  %s hears %d", p.name, e.Value.N)
			s.check("events come once and in order", e.Value.N > p.lastHeard[e.From], "%s got %d after %d", p.name, e.Value.N, p.lastHeard[e.From])
			s.check("an event reaches whom it is for", !e.Value.Forbidden && (e.To == 0 || e.To == p.id), "%s got %d", p.name, e.Value.N)
			p.lastHeard[e.From], p.heard[e.Value.N] = e.Value.N, true
			p.learn(s.ledger.writes[e.Value.N])
		}
	}
}
