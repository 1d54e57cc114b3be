// Package roster knows who is in a room, what each owns, and when each is to be given up.
//
// Who is in the room is itself a set of entities, one record for each player, merged like any other. Leaving deletes
// that record and nothing else: the player's entities are out of sight while it is deleted. So when each side of a
// partition has given up the other's players, no harm is lasting.
package roster

import (
	"cmp"
	"iter"
	"maps"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// Config is what a roster needs of its room.
type Config struct {
	Room  string
	Grace time.Duration
	// Started is when the relay started.
	Started timebase.Instant
}

// Roster is an index over the table's system records and owners.
//
// Invariant: it is told of every such change, so Seated equals the number of records of players who take a seat.
type Roster struct {
	cfg     Config
	players map[entity.PlayerID]*Player
	seated  int
	host    entity.PlayerID // zero when it has to be found again
	summary *wire.RoomInfo

	everOccupied bool
	vacatedAt    timebase.Instant
	// formerMembers has the relays that a fleet has replaced, and when each was last known to be there.
	formerMembers map[entity.RelayID]timebase.Instant
}

// New returns the roster of an empty room.
func New(now timebase.Instant, cfg Config) *Roster {
	r := &Roster{
		cfg: cfg, vacatedAt: now,
		players: map[entity.PlayerID]*Player{}, formerMembers: map[entity.RelayID]timebase.Instant{},
	}
	r.SetSettings(wire.Settings{})
	return r
}

// Find returns a player, or nil.
func (r *Roster) Find(id entity.PlayerID) *Player { return r.players[id] }

// Ensure returns a player, and adds it as not present if it is new.
func (r *Roster) Ensure(now timebase.Instant, id entity.PlayerID) *Player {
	p := r.players[id]
	if p == nil {
		// If its record names this relay as its home, that is from before a restart, and its grace runs from then.
		p = &Player{id: id, idleAt: now, graceEnd: r.cfg.Started.Add(r.cfg.Grace), owned: table.Set{}, kinds: map[*table.Kind]int{}}
		r.players[id] = p
	}
	return p
}

// Forget drops a player who has left and owns nothing.
func (r *Roster) Forget(p *Player) { delete(r.players, p.id) }

// All visits the players, in no fixed order.
func (r *Roster) All() iter.Seq[*Player] { return maps.Values(r.players) }

// IsPresent reports whether a player is in the room.
func (r *Roster) IsPresent(id entity.PlayerID) bool {
	p := r.players[id]
	return p != nil && p.present
}

// Seated returns how many players have a seat.
func (r *Roster) Seated() int { return r.seated }

// EverOccupied reports whether this copy of the room has had a player with a seat.
func (r *Roster) EverOccupied() bool { return r.everOccupied }

// VacatedAt returns when a player last gave up a seat, or else when the room was made or its epoch began.
func (r *Roster) VacatedAt() timebase.Instant { return r.vacatedAt }

// Summary returns the room as a listing shows it. The result is never changed.
func (r *Roster) Summary() *wire.RoomInfo { return r.summary }

// SetSettings takes a new version of the room's record.
func (r *Roster) SetSettings(settings wire.Settings) {
	r.summary = &wire.RoomInfo{Name: r.cfg.Room, Players: uint32(r.seated), Settings: settings}
}

// Transition is what a new version of a player's record meant.
type Transition struct {
	Player *Player
	// CameOrWent says that Present has changed, and TookSeat that the player has a seat and had none.
	CameOrWent, TookSeat bool
}

// SetRecord takes a new version of a player's record.
func (r *Roster) SetRecord(now timebase.Instant, e *table.Entry) Transition {
	p := r.Ensure(now, e.Version().Owner)
	wasPresent, wasSeated := p.present, p.seated()
	p.setRecord(now, e)
	r.host = 0

	t := Transition{Player: p, CameOrWent: p.present != wasPresent, TookSeat: p.seated() && !wasSeated}
	if p.seated() == wasSeated {
		return t
	}
	if t.TookSeat {
		r.seated++
		r.everOccupied = true
	} else {
		r.seated--
		r.vacatedAt = now
	}
	r.SetSettings(r.summary.Settings)
	return t
}

// Reassign takes an entity that has been replaced, and may have another owner than before.
func (r *Roster) Reassign(now timebase.Instant, e *table.Entry, previous entity.PlayerID) {
	r.Disown(e, previous)
	owner := e.Version().Owner
	if owner != 0 && !e.Deleted() && !e.System() {
		r.Ensure(now, owner).own(now, e)
	}
}

// Disown takes an entity off a player's list.
func (r *Roster) Disown(e *table.Entry, owner entity.PlayerID) {
	if p := r.players[owner]; p != nil {
		p.disown(e)
	}
}

// Host returns the player, neither a spectator nor a server, who joined first, or zero.
func (r *Roster) Host() entity.PlayerID {
	if r.host != 0 {
		return r.host
	}
	var first *Player
	for _, p := range r.players {
		eligible := p.seated() && !p.presence.Spectator
		if eligible && (first == nil || byJoining(p, first) < 0) {
			first, r.host = p, p.id
		}
	}
	return r.host
}

func byJoining(a, b *Player) int {
	return cmp.Or(cmp.Compare(a.Joined(), b.Joined()), cmp.Compare(a.id, b.id))
}

// BeginEpoch notes which relays a fleet has replaced, since their players' grace runs from when they were last there.
func (r *Roster) BeginEpoch(now timebase.Instant, old, view *group.View) {
	r.vacatedAt = now
	for _, m := range old.Members {
		if view.Member(m.ID) != nil {
			continue
		}
		lastSeen := m.Lost
		if m.Up {
			lastSeen = now
		}
		r.formerMembers[m.ID] = lastSeen
	}
}

// HasFormerMembers reports whether a fleet has replaced any of the room's relays.
func (r *Roster) HasFormerMembers() bool { return len(r.formerMembers) > 0 }

// GraceEnd returns when a player is to be given up, unless it or its relay is heard from first.
func (r *Roster) GraceEnd(p *Player, view *group.View) timebase.Instant {
	if !p.present || p.Connected() {
		return timebase.Never
	}
	home := view.Member(p.Home())
	switch {
	case home == nil:
		return max(r.formerMembers[p.Home()], p.idleAt).Add(r.cfg.Grace)
	case home.ID == view.Self:
		return p.graceEnd
	case !home.Up:
		return home.Lost.Add(r.cfg.Grace)
	}
	return timebase.Never
}

// FromBeforeRestart returns a player, if any, that matches and was on this relay before it restarted, for as long as
// a lease of the given length from then may be running. The relay has lost all knowledge of what that player holds.
func (r *Roster) FromBeforeRestart(now timebase.Instant, self entity.RelayID, lease time.Duration, match func(*Player) bool) *Player {
	if now.Sub(r.cfg.Started) >= lease {
		return nil
	}
	for _, p := range r.players {
		unheard := p.present && p.connection == neverConnected && p.Home() == self
		if unheard && match(p) {
			return p
		}
	}
	return nil
}

// Anyone matches every player.
func Anyone(*Player) bool { return true }
