package simulation

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// arrival is what a player had at the instant when Join returned.
type arrival struct {
	calledAt time.Duration
	relay    entity.RelayID
	states   map[key]state
}

// checkLoaded checks that Join has brought every entity whose last write the player's relay is known to have.
func (p *player) checkLoaded(a arrival) {
	s := p.s
	if len(s.log.since(a.calledAt)) > 0 {
		return // a relay loads the room from the neighbours that answer
	}
	for _, k := range s.ledger.order {
		r := s.ledger.entities[k]
		for _, w := range slices.Backward(r.writes) {
			if !s.isAtRelay(w, a) {
				continue
			}
			if p.mustLoad(w, r) {
				got, exists := a.states[k]
				s.check("Join returns with the room loaded", exists && !s.ledger.writes[got.N].isOverwrittenBy(w),
					"%s has %v as %d, and not %d", p.name, k, got.N, w.N)
			}
			break
		}
	}
}

// isAtRelay reports whether a write had reached a joiner's relay before the call, if it has not been lost.
func (s *sim) isAtRelay(w *write, a arrival) bool {
	switch {
	case w.ackedAt == 0 || w.ackedAt > a.calledAt:
		return false
	case w.key.is(entity.TraitCausal):
		return true // it has been round the group twice
	}
	return w.ackedBy == a.relay || w.ackedAt+s.log.spread() < a.calledAt
}

// mustLoad reports whether nothing can have removed an entity since a write, or hidden it from the player.
func (p *player) mustLoad(w *write, r *record) bool {
	s, k := p.s, w.key
	outside := p.Area && slices.ContainsFunc(r.writes, func(w *write) bool { return w.X == farAway })
	switch {
	case outside, r.takeAsked, r.deletion() != nil, s.mayBeLost(w), s.log.groupLost(w.at):
		return false
	case !k.is(entity.TraitDurable) && s.log.mayHaveEmptied(w.at):
		return false
	case k.is(entity.TraitCausal):
		return true
	case s.log.relayDied(w.at, w.ackedAt, []entity.RelayID{w.ackedBy}):
		return false // until its writer has sent it again
	case k.is(entity.TraitShared):
		return true
	case k.is(entity.TraitStays):
		return !r.moved || !s.log.relaysApart(w.at)
	}
	return !r.moved && w.by.stayedSince(w.at)
}

// rejoin has everyone leave, and a new player join on any relay as soon as the last has closed.
func (s *sim) rejoin(*activeFault) {
	players := s.present()
	left := len(players)
	for _, p := range players {
		if !p.Spectator && !p.Idler {
			p.write(key{bags.Name(), entity.Named(p.name)})
		}
		p.leaveThen(func() {
			if left--; left == 0 && s.now() < s.plan.Length {
				s.join(draw(s.rand, s.w.IDs()...), s.drawRole())
			}
		})
	}
}
