package room

import (
	"cmp"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Summary returns the room as a listing shows it. The result is never changed.
func (r *Room) Summary() *wire.RoomInfo { return r.summary }

func (r *Room) summarise(settings wire.Settings) {
	r.summary = &wire.RoomInfo{Name: r.cfg.Name, Players: uint32(r.present), Settings: settings}
}

func (r *Room) writeSettings(now shared.Time, settings *wire.Settings) {
	stamp := r.stamp(now)
	r.merge(now, &wire.Update{Urgency: atOnce, Record: wire.Record{
		Key: wire.RoomKey(), Traits: entity.TraitShared, Version: entity.Version{Stamp: stamp},
		Made: stamp.Clock, Value: wire.Encode(settings),
	}}, source{})
}

// systemChanged acts on a new version of a player's record or the room's.
func (r *Room) systemChanged(now shared.Time, e *entry) {
	if isSpawned(e.id) {
		r.presenceChanged(now, e)
		return
	}
	settings, _ := wire.ParseAs[*wire.Settings](e.track.Value()) // vetted on the way in
	r.summarise(*settings)
}

// checkSystem vets a player's record or the room's.
func checkSystem(record *wire.Record) (err error) {
	switch {
	case record.Key == wire.RoomKey() && !record.Deleted && record.Traits == entity.TraitShared:
		_, err = wire.ParseAs[*wire.Settings](record.Value)
	case record.Version.Owner == 0 || record.Key != wire.PlayerKey(record.Version.Owner) || record.Version.Final || record.Traits != 0:
		err = fmt.Errorf("%w: malformed record of a player or a room", shared.ErrProtocol)
	case !record.Deleted:
		_, err = wire.ParseAs[*wire.Presence](record.Value)
	}
	return err
}

// host returns the player, not a spectator, that joined first, or zero.
func (r *Room) host() entity.PlayerID {
	if r.knownHost != 0 {
		return r.knownHost
	}
	var first *player
	for _, p := range r.players {
		if p.seated() && !p.presence.Spectator &&
			(first == nil || cmp.Or(cmp.Compare(p.presence.Joined, first.presence.Joined), cmp.Compare(p.id, first.id)) < 0) {
			first, r.knownHost = p, p.id
		}
	}
	return r.knownHost
}

// checkHost refuses a change to the room's settings from anyone but the host or a server.
func (r *Room) checkHost(s *Session) error {
	if !s.standing.Server && r.host() != s.player.id {
		return fmt.Errorf("%w: only the host can change the room's settings", shared.ErrNotHost)
	}
	return nil
}

// WantsServer reports whether this relay is the one to run the room's server program:
// the room has players, and no member with a lower id can be reached.
func (r *Room) WantsServer() bool {
	for _, m := range r.view.Members {
		if m.Up {
			return m.ID == r.view.Self && r.present > 0 && r.loadedBy == 0
		}
	}
	return false
}
