package room

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// PlayerInfo describes a player to an operator.
type PlayerInfo struct {
	ID entity.PlayerID
	wire.Presence
	Connected bool // to this relay
	RTT       time.Duration
}

// Players returns who is in the room, in order of joining.
func (r *Room) Players() (players []PlayerInfo) {
	for _, p := range r.players {
		if !p.here {
			continue
		}
		info := PlayerInfo{ID: p.id, Presence: p.presence, Connected: p.session != nil}
		if info.Connected {
			info.RTT = p.session.link.RTT()
		}
		players = append(players, info)
	}
	slices.SortFunc(players, func(a, b PlayerInfo) int { return cmp.Compare(a.Joined, b.Joined) })
	return players
}

// Entities returns copies of up to limit visible entities after the first offset, and how many there are.
// An empty kind means all.
func (r *Room) Entities(kind string, offset, limit int) (page []wire.Record, total int) {
	for _, e := range r.store.slots {
		if e == nil || !e.visible() || e.kind.name == wire.SystemKind || kind != "" && e.kind.name != kind {
			continue
		}
		if total++; total > offset && len(page) < limit {
			record := e.record()
			record.Value, record.Version.Owner = bytes.Clone(record.Value), e.owner()
			page = append(page, record)
		}
	}
	return page, total
}

// Kick removes a player, on whichever relay it is. Every member is told, since a client that misses
// the goodbye can reconnect to any.
func (r *Room) Kick(now shared.Time, id entity.PlayerID, reason string) error {
	p, kick := r.players[id], &wire.Kick{Player: id, Err: &shared.RefusedError{Reason: reason, Err: shared.ErrKicked}}
	switch {
	case p == nil || !p.here:
		return fmt.Errorf("%w: player %v is not in the room", shared.ErrNotFound, id)
	case !r.view.Up(p.presence.Home):
		return fmt.Errorf("%w from relay %d, which the player is on", shared.ErrUnavailable, p.presence.Home)
	}
	r.kickHere(now, kick)
	for _, other := range r.view.Others() {
		r.post(now, other, kick)
	}
	return nil
}

func (r *Room) kickHere(now shared.Time, m *wire.Kick) {
	p := r.players[m.Player]
	if p == nil {
		return
	}
	if p.kicked = cmp.Or(m.Err, shared.ErrKicked); p.session != nil {
		r.Expel(now, p.session, p.kicked)
	} else if p.presence.Home == r.view.Self {
		r.depart(now, p)
	}
}

// Expel ends a connection for good: the player leaves, and its client is told why and does not come back.
func (r *Room) Expel(now shared.Time, s *Session, reason error) {
	if !s.ended {
		s.conn.Send(wire.Encode(&wire.Goodbye{Err: reason}))
		r.goodbye(now, s, &wire.Goodbye{})
	}
}
