package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Player is a player who has a seat in the room.
type Player struct {
	ID entity.PlayerID
	wire.Presence
}

// roster is the system records, decoded.
type roster struct {
	players  map[entity.PlayerID]Player
	sorted   []Player // in order of joining; nil when it has to be made again
	settings *wire.Settings
}

// refresh takes in a change to what is shown of a system record.
func (ro *roster) refresh(e *Entry) {
	id, _ := e.id.Origin()
	var value []byte
	if e.exists {
		value = e.value.Bytes
	}
	if id == 0 {
		ro.settings, _ = wire.ParseAs[*wire.Settings](value)
		return
	}
	ro.sorted = nil
	if presence, err := wire.ParseAs[*wire.Presence](value); err == nil && !presence.Server {
		ro.players[id] = Player{id, *presence}
	} else {
		delete(ro.players, id)
	}
}

// Players returns the players in order of joining.
// The result is never changed, and is the same slice for as long as the players are the same.
func (r *Replica) Players() []Player {
	ro := &r.roster
	if ro.sorted == nil {
		ro.sorted = slices.SortedFunc(maps.Values(ro.players), func(a, b Player) int {
			return cmp.Or(cmp.Compare(a.Joined, b.Joined), cmp.Compare(a.ID, b.ID))
		})
	}
	return ro.sorted
}

// Host returns the player, not a spectator, who joined first, or zero.
func (r *Replica) Host() entity.PlayerID {
	for _, p := range r.Players() {
		if !p.Spectator {
			return p.ID
		}
	}
	return 0
}

// Knows reports whether a player is in the room, with a seat or as a server.
func (r *Replica) Knows(id entity.PlayerID) bool {
	e := r.find(wire.PlayerKey(id))
	return e != nil && e.exists
}

// SetProfile changes what the player says of itself. Others see it once a relay has.
func (r *Replica) SetProfile(now shared.Time, profile wire.Profile) {
	r.cfg.Profile = profile
	r.tell(now, &profile)
}

// Settings returns the room's settings.
func (r *Replica) Settings() wire.Settings {
	if r.roster.settings == nil {
		return wire.Settings{}
	}
	return *r.roster.settings
}

// SetSettings changes the room's settings, as only the host or a server may.
func (r *Replica) SetSettings(now shared.Time, settings *wire.Settings) error {
	if _, seated := r.roster.players[r.me]; seated && r.Host() != r.me {
		return fmt.Errorf("%w: only the host can change the room's settings", shared.ErrNotHost)
	}
	key := wire.RoomKey()
	_, err := r.Write(now, r.Kind(key.Kind), &Write{ID: key.ID, Traits: entity.TraitShared, Value: wire.Encode(settings), AtOnce: true})
	return err
}
