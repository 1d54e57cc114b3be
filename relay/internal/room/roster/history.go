package roster

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
)

// MaxHistory is how many players, and how many accounts, a room remembers to have had a seat.
// Past it the oldest is forgotten, and counts as a newcomer.
const MaxHistory = 4096

// history is who has had a seat in the game. The zero value is empty.
type history struct {
	players  recentSet[entity.PlayerID]
	accounts recentSet[string]
}

// note takes a player whose record has changed. A relay that has only seen it leave takes it for one that had a seat.
func (h *history) note(p *Player) {
	onlySeenLeaving := !p.present && p.presence.Home == 0 && p.version != entity.Version{}
	if !p.Seated() && !onlySeenLeaving {
		return
	}
	h.players.add(p.id)
	if account := p.presence.Account; account != "" {
		h.accounts.add(account)
	}
}

func (h *history) has(id entity.PlayerID, account string) bool {
	return h.players.members[id] || h.accounts.members[account]
}

type recentSet[T comparable] struct {
	members map[T]bool
	order   ring.Ring[T]
}

func (s *recentSet[T]) add(member T) {
	if s.members[member] {
		return
	}
	if s.members == nil {
		s.members = map[T]bool{}
	}
	if s.order.Len() == MaxHistory {
		delete(s.members, s.order.Pop())
	}
	s.members[member] = true
	s.order.Push(member)
}
