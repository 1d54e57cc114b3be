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
	"slices"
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
	counts  [gallery + 1]int // of players by place
	history history
	host    entity.PlayerID // zero when it has to be found again
	summary *wire.OpenRoom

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
	r.summarise(wire.Settings{})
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
func (r *Roster) Seated() int { return r.counts[seat] }

// Spectators returns how many players only look.
func (r *Roster) Spectators() int { return r.counts[gallery] }

// Occupants returns how many players keep the room from being freed: all but servers.
func (r *Roster) Occupants() int { return r.Seated() + r.Spectators() }

// HasPlayed reports whether a player, or another of its account if it has one, has had a seat in this game.
func (r *Roster) HasPlayed(id entity.PlayerID, account string) bool {
	return r.history.has(id, account)
}

// HasPlayedAs reports whether a player has had a seat in this game, and is not known to be of another account.
func (r *Roster) HasPlayedAs(id entity.PlayerID, account string) bool {
	known, played := r.history.players.members[id]
	return played && (known == "" || known == account)
}

// SeatsAccount reports whether some player of an account, which may be empty, has a seat.
func (r *Roster) SeatsAccount(account string) bool {
	for _, p := range r.players {
		if account != "" && p.Seated() && p.presence.Account == account {
			return true
		}
	}
	return false
}

// Duplicates returns the seated players whose account has another who joined later, in order of joining.
func (r *Roster) Duplicates() (older []*Player) {
	newest := map[string]*Player{}
	for _, p := range slices.SortedFunc(r.All(), byJoining) {
		account := p.presence.Account
		if account == "" || !p.Seated() {
			continue
		}
		if newest[account] != nil {
			older = append(older, newest[account])
		}
		newest[account] = p
	}
	return older
}

// EverOccupied reports whether this copy of the room has had an occupant.
func (r *Roster) EverOccupied() bool { return r.everOccupied }

// VacatedAt returns when an occupant last left, or else when the room was made or its epoch began.
func (r *Roster) VacatedAt() timebase.Instant { return r.vacatedAt }

// Summary returns the room as listings and matchmaking see it. The result is never changed.
func (r *Roster) Summary() *wire.OpenRoom { return r.summary }

// Settings returns the room's settings, which are zero if it has none.
func (r *Roster) Settings() wire.Settings { return r.summary.Settings }

// SetSettings takes a new version of the room's record.
func (r *Roster) SetSettings(settings wire.Settings) {
	if old := r.Settings().Match; old != 0 && old != settings.Match {
		r.history = history{}
		for _, p := range r.players {
			r.history.note(p)
		}
	}
	r.summarise(settings)
}

func (r *Roster) summarise(settings wire.Settings) {
	r.summary = &wire.OpenRoom{RoomInfo: wire.RoomInfo{Name: r.cfg.Room, Players: uint32(r.Seated()), Settings: settings}}
	if r.Seated() > wire.MaxSeated {
		return
	}
	for id, p := range r.players {
		if p.Seated() {
			r.summary.Seated = append(r.summary.Seated, id)
		}
	}
	slices.Sort(r.summary.Seated)
}

// Transition is what a new version of a player's record meant.
type Transition struct {
	Player *Player
	// CameOrWent says that Present has changed, and Arrived that the player is an occupant and was none.
	CameOrWent, Arrived bool
}

// SetRecord takes a new version of a player's record.
func (r *Roster) SetRecord(now timebase.Instant, e *table.Entry) Transition {
	p := r.Ensure(now, e.Version().Owner)
	wasPresent, from := p.present, p.place()
	p.setRecord(now, e)
	r.history.note(p)
	r.host = 0

	to := p.place()
	t := Transition{Player: p, CameOrWent: p.present != wasPresent, Arrived: from == nowhere && to != nowhere}
	if from == to {
		return t
	}
	if from != nowhere {
		r.counts[from]--
		r.vacatedAt = now
	}
	if to != nowhere {
		r.counts[to]++
		r.everOccupied = true
	}
	r.summarise(r.Settings())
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
		if p.Seated() && (first == nil || byJoining(p, first) < 0) {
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
