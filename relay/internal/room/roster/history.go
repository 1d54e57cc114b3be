package roster

import (
	"cmp"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
)

// MaxHistory is how many players, and how many accounts, a room remembers to have had a seat.
// Past it the oldest is forgotten, and counts as a newcomer.
const MaxHistory = 4096

// history is who has had a seat in the game. The zero value is empty.
type history struct {
	players  recentMap[entity.PlayerID, string] // to its account, if that is known
	accounts recentMap[string, bool]
}

// note takes a player whose record has changed. A relay that has only seen it leave takes it for one that had a seat.
func (h *history) note(p *Player) {
	onlySeenLeaving := !p.present && p.presence.Home == 0 && p.version != entity.Version{}
	if !p.Seated() && !onlySeenLeaving {
		return
	}
	h.players.set(p.id, cmp.Or(p.presence.Account, h.players.members[p.id]))
	if account := p.presence.Account; account != "" {
		h.accounts.set(account, true)
	}
}

func (h *history) has(id entity.PlayerID, account string) bool {
	_, played := h.players.members[id]
	return played || h.accounts.members[account]
}

// recentMap keeps the last MaxHistory keys that were added.
type recentMap[K comparable, V any] struct {
	members map[K]V
	order   ring.Ring[K]
}

func (m *recentMap[K, V]) set(key K, value V) {
	if m.members == nil {
		m.members = map[K]V{}
	}
	if _, has := m.members[key]; !has {
		if m.order.Len() == MaxHistory {
			delete(m.members, m.order.Pop())
		}
		m.order.Push(key)
	}
	m.members[key] = value
}
