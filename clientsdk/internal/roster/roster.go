// Package roster decodes a room's system records: who has a seat, and the room's settings.
//
// Invariant: it holds exactly the records last given to Update that decode, the servers' aside.
package roster

import (
	"cmp"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// Player is a player who has a seat in the room.
type Player struct {
	ID entity.PlayerID
	wire.Presence
}

// Roster is the system records, decoded.
type Roster struct {
	players  map[entity.PlayerID]Player
	sorted   []Player // in order of joining; nil when it has to be made again
	settings *wire.Settings
}

// New returns an empty roster.
func New() *Roster { return &Roster{players: map[entity.PlayerID]Player{}} }

// Update takes the new value of a system record, which is nil if the record has gone.
// Relays pass values on untouched, so these have one form in every wire version.
func (r *Roster) Update(id entity.ID, value []byte) {
	player, _ := id.Origin()
	if player == 0 {
		r.settings, _ = wire.ParseAs[*wire.Settings](value) // nil if it does not decode
		return
	}
	r.sorted = nil
	presence, err := wire.ParseAs[*wire.Presence](value)
	if err != nil || presence.Server {
		delete(r.players, player)
		return
	}
	r.players[player] = Player{player, *presence}
}

// Players returns the players in order of joining.
// The result is never changed, and is the same slice for as long as the players are the same.
func (r *Roster) Players() []Player {
	if r.sorted == nil {
		r.sorted = slices.SortedFunc(maps.Values(r.players), func(a, b Player) int {
			return cmp.Or(cmp.Compare(a.Joined, b.Joined), cmp.Compare(a.ID, b.ID))
		})
	}
	return r.sorted
}

// Find returns a player, and whether it is in the room.
func (r *Roster) Find(id entity.PlayerID) (Player, bool) {
	p, ok := r.players[id]
	return p, ok
}

// Host returns the player, not a spectator, who joined first, or zero.
func (r *Roster) Host() entity.PlayerID {
	for _, p := range r.Players() {
		if !p.Spectator {
			return p.ID
		}
	}
	return 0
}

// MayChangeSettings reports whether a player is the host, or has no seat, as a server does not.
func (r *Roster) MayChangeSettings(id entity.PlayerID) bool {
	_, seated := r.players[id]
	return !seated || r.Host() == id
}

// Settings returns the room's settings, and whether it has any.
func (r *Roster) Settings() (wire.Settings, bool) {
	if r.settings == nil {
		return wire.Settings{}, false
	}
	return *r.settings, true
}
