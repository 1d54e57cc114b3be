package room

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// This file has what the relay and its operator can see of a room, and do to it.

// Status is what a room says of itself after every call.
type Status struct {
	// Summary is the room as listings and matchmaking see it. It is never changed.
	Summary *wire.OpenRoom
	// Connected counts the players on this relay, and Entities includes tombstones.
	Connected, Entities int
	// HiddenBytes is about how much of causal writes is not shown yet.
	HiddenBytes int
	// Durable says that the room has durable entities.
	Durable bool
}

// Status describes the room.
func (r *Room) Status() Status {
	return Status{
		Summary: r.roster.Summary(), Connected: len(r.sessions.live), Entities: r.table.Len(),
		HiddenBytes: r.cuts.backlog(), Durable: r.storage.used,
	}
}

// WantsServer reports whether this relay is the one to run the room's server program:
// the room has players, is not a match that is over, and no member with a lower id can be reached.
func (r *Room) WantsServer() bool {
	for _, m := range r.view.Members {
		if m.Up {
			return m.ID == r.view.Self && r.roster.Occupants() > 0 && !r.seats.matchIsOver() && r.lifecycle.phase() == phaseServing
		}
	}
	return false
}

// MatchesEnded returns how many matches have ended in this copy of the room. The server program ends with each.
func (r *Room) MatchesEnded() int { return r.matches.ended }

// PlayerInfo describes a player to an operator.
type PlayerInfo struct {
	ID entity.PlayerID
	wire.Presence
	Connected bool // to this relay
	RTT       time.Duration
}

// Players returns who is in the room, in order of joining.
func (r *Room) Players() (players []PlayerInfo) {
	for p := range r.roster.All() {
		if !p.Present() {
			continue
		}
		info := PlayerInfo{ID: p.ID(), Presence: p.Presence()}
		if s := r.sessions.of(p.ID()); s != nil {
			info.Connected, info.RTT = true, s.client.RTT()
		}
		players = append(players, info)
	}
	slices.SortFunc(players, func(a, b PlayerInfo) int { return cmp.Compare(a.Joined, b.Joined) })
	return players
}

// Entities returns copies of up to limit visible entities after the first offset, and how many there are.
// An empty kind means all.
func (r *Room) Entities(kind string, offset, limit int) (page []wire.Record, total int) {
	for e := range r.table.All() {
		matches := kind == "" || e.Key().Kind == kind
		if !matches || !e.Visible() || e.System() {
			continue
		}
		total++
		if total > offset && len(page) < limit {
			record := e.Record()
			record.Value = bytes.Clone(record.Value)
			record.Version.Owner = e.Owner()
			page = append(page, record)
		}
	}
	return page, total
}

// HiddenWrite describes a bundle that this relay holds and does not show yet.
type HiddenWrite struct {
	Origin entity.RelayID
	Writer entity.PlayerID
	Serial uint64
	Lap    int
}

// HiddenWrites returns up to limit of the bundles that are not shown yet.
func (r *Room) HiddenWrites(limit int) (writes []HiddenWrite) {
	for h, bundle := range r.cuts.hiddenBundles() {
		if len(writes) == limit {
			break
		}
		writes = append(writes, HiddenWrite{h.Origin, h.Writer, bundle.Serial, h.Lap})
	}
	return writes
}

// Kick removes a player, on whichever relay it is. Every member is told, since a client that misses
// the goodbye can reconnect to any.
func (r *Room) Kick(now timebase.Instant, id entity.PlayerID, reason string) error {
	if !r.roster.IsPresent(id) {
		return fmt.Errorf("%w: player %v is not in the room", shared.ErrNotFound, id)
	}
	if home := r.roster.Find(id).Home(); !r.view.Up(home) {
		return fmt.Errorf("%w from relay %d, which the player is on", shared.ErrUnavailable, home)
	}
	kick := &wire.Kick{Player: id, Err: &shared.RefusedError{Reason: reason, Err: shared.ErrKicked}}
	r.kickHere(now, kick)
	for _, other := range r.view.Others() {
		r.peers.Send(now, other, kick)
	}
	return nil
}

func (r *Room) kickHere(now timebase.Instant, m *wire.Kick) {
	p := r.roster.Find(m.Player)
	if p == nil {
		return
	}
	r.presence.markKicked(now, p, cmp.Or(m.Err, shared.ErrKicked))
	if s := r.sessions.of(p.ID()); s != nil {
		r.Expel(now, s, p.Kicked())
	} else if p.Home() == r.view.Self {
		r.presence.depart(now, p)
	}
}
