package simulation

import (
	"slices"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// gift is an entity that a player has just been handed.
type gift struct {
	key  key
	from *player
}

// handBack often returns a gift at once, while a copy of the first request may still be on its way.
func (p *player) handBack() {
	for _, g := range p.gifts {
		if info, _ := p.sets[g.key.kind].Info(g.key.id); info.Owner == p.id && p.s.rand.IntN(2) == 0 {
			p.traffic.actions++
			p.giveTo(g.key, g.from)
		}
	}
	p.gifts = nil
}

// observeOwner checks that an entity leaves an owner who stays in the room no more often than that owner has asked.
func (p *player) observeOwner(k key, c clientsdk.Change[value], seen *sighting, r *record) {
	s := p.s
	if c.Owner == p.id {
		r.owners[p] = true
	}
	if seen.shown && c.Owner == seen.owner {
		return
	}
	since := seen.ownedAt
	seen.ownedAt = s.now()
	i := slices.IndexFunc(s.players, func(other *player) bool { return other.id == seen.owner })
	if i < 0 || !seen.shown || c.Rollback || !k.spawned() {
		return
	}
	from := s.players[i]
	if c.Owner == p.id {
		p.gifts = append(p.gifts, gift{k, from})
	}
	// What stays is nobody's at a relay that has given its owner up, or has restarted and not heard of it.
	if k.is(entity.TraitStays) && (!from.stayedSince(since) || s.log.catchingUp(since)) {
		return
	}
	if seen.partings == nil {
		seen.partings = map[entity.PlayerID]int{}
	}
	seen.partings[from.id]++
	if !s.log.grantsLost(r.writes[0].at) {
		s.check("a hand-over takes effect once", seen.partings[from.id] <= r.givenUp[from.id],
			"%s has seen %v leave %s %d times, for %d calls", p.name, k, from.name, seen.partings[from.id], r.givenUp[from.id])
	}
}
