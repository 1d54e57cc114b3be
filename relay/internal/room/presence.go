package room

import (
	"cmp"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// Who is in the room is itself a set of entities, one for each player, merged like any other.
// Leaving deletes that record and nothing else: the player's entities are hidden while it is
// deleted. So when each side of a partition has given up the other's players, no harm is lasting.

// player is somebody who is in the room, or whose entities are.
type player struct {
	id       entity.PlayerID
	record   *entry
	presence wire.Presence
	here     bool
	attached bool        // it has had one since the relay started
	session  *Session    // its connection to this relay
	leaveAt  shared.Time // when its grace ends, if it lost its connection to this relay
	idleAt   shared.Time // when its record last changed or, if it is absent, anything happened to it
	kicked   error       // what it is told if it connects again
	owned    map[*entry]struct{}
	kinds    map[*kind]int // how many of each kind it owns
}

func (p *player) seated() bool { return p.here && !p.presence.Server }

func (r *Room) player(now shared.Time, id entity.PlayerID) *player {
	p := r.players[id]
	if p == nil {
		// A player of this relay whom it does not know is from before a restart, and gets its grace from then.
		p = &player{
			id: id, idleAt: now, leaveAt: r.cfg.Started.Add(r.cfg.Grace),
			owned: map[*entry]struct{}{}, kinds: map[*kind]int{},
		}
		r.players[id] = p
	}
	return p
}

// own and disown keep the players' lists in step with an entry's owner.
func (r *Room) own(now shared.Time, e *entry) {
	e.orphan = false
	if e.deleted || e.version.Owner == 0 || e.kind.name == wire.SystemKind {
		return
	}
	p := r.player(now, e.version.Owner)
	p.owned[e] = struct{}{}
	p.kinds[e.kind]++
	if e.orphan = !p.here; e.orphan {
		p.idleAt = now
	}
}

func (r *Room) disown(e *entry) {
	p := r.players[e.version.Owner]
	if p == nil {
		return
	}
	if _, ok := p.owned[e]; ok {
		delete(p.owned, e)
		p.kinds[e.kind]--
	}
}

// writePresence records that a player is here as described.
func (r *Room) writePresence(now shared.Time, id entity.PlayerID, session uint32, presence *wire.Presence) {
	u := r.presenceUpdate(now, id, session)
	u.Value = wire.Encode(presence)
	r.merge(now, &u, source{})
}

func (r *Room) presenceUpdate(now shared.Time, id entity.PlayerID, session uint32) wire.Update {
	stamp := r.stamp(now)
	return wire.Update{Urgency: atOnce, Record: wire.Record{
		Key: wire.PlayerKey(id), Made: stamp.Clock, Version: entity.Version{Owner: id, Session: session, Stamp: stamp},
	}}
}

// depart records that a player has left for good.
func (r *Room) depart(now shared.Time, p *player) { r.departAfter(now, p, 0) }

// departAfter records that a player has left, having been silent for the given time. The deletion is made that
// long before its stamp, which is how every relay tells a player who timed out from one who said goodbye.
func (r *Room) departAfter(now shared.Time, p *player, silence time.Duration) {
	if p.here {
		u := r.presenceUpdate(now, p.id, p.record.version.Session)
		u.Deleted, u.Made = true, u.Made.Add(-silence)
		r.merge(now, &u, source{})
	}
}

// vouch answers a neighbour's word that a player has left, if it came from a relay that only
// could not reach the player's while this one can. It reports whether it overruled the update.
func (r *Room) vouch(now shared.Time, u *wire.Update) bool {
	p := r.players[u.Version.Owner]
	if p == nil || !p.here || !u.Deleted ||
		u.Version.Session != p.record.version.Session || !u.Version.Supersedes(p.record.version) {
		return false
	}
	if home := p.presence.Home; p.session == nil && (home == u.Version.Stamp.Relay || home == r.view.Self || !r.view.Up(home)) {
		return false
	}
	r.clock.Observe(u.Version.Stamp.Clock)
	r.writePresence(now, p.id, u.Version.Session, &p.presence)
	return true
}

// presenceChanged acts on a new version of a player's record.
func (r *Room) presenceChanged(now shared.Time, e *entry) {
	p := r.player(now, e.version.Owner)
	wasHere, wasSeated := p.here, p.seated()
	r.knownHost = 0
	if p.record, p.idleAt, p.here = e, now, !e.deleted; p.here {
		presence, _ := wire.ParseAs[*wire.Presence](e.track.Value()) // vetted on the way in
		p.presence = *presence
	}
	delete(r.absent, p.id)
	if e.deleted && e.made < e.version.Stamp.Clock {
		r.expectBack(now, p.id, now)
	}
	if s := p.session; s != nil && s.number < e.version.Session {
		s.resumed = true
		r.Drop(now, s, errReplaced)
	}
	if p.seated() != wasSeated {
		if wasSeated {
			r.present--
			r.vacatedAt = now
		} else {
			r.present++
			r.occupied = true
			r.greet(now)
		}
		r.summarise(r.summary.Settings)
	}
	if p.here == wasHere {
		return
	}
	for _, owned := range inSlotOrder(p.owned) {
		r.setOrphan(now, owned, !p.here)
		if p.here {
			r.forward(now, owned, atOnce, nil) // a relay that waited longer for the player has dropped it
		}
	}
	r.sweepBy(max(now, r.graceEnd(p)))
}

// forgotten returns a player, if any, that matches and was on this relay before it restarted,
// while a lease of the given length from then may still be running.
func (r *Room) forgotten(now shared.Time, lease time.Duration, match func(*player) bool) *player {
	if now.Sub(r.cfg.Started) >= lease {
		return nil
	}
	for _, p := range r.players {
		if p.here && !p.attached && p.presence.Home == r.view.Self && match(p) {
			return p
		}
	}
	return nil
}

// graceEnd returns when a player is to be given up, unless it or its relay is heard from first.
func (r *Room) graceEnd(p *player) shared.Time {
	switch home := r.view.Member(p.presence.Home); {
	case !p.here || p.session != nil:
		return shared.Never
	case home == nil:
		return max(r.formerMembers[p.presence.Home], p.idleAt).Add(r.cfg.Grace)
	case home.ID == r.view.Self:
		return p.leaveAt
	case !home.Up:
		return home.Lost.Add(r.cfg.Grace)
	}
	return shared.Never
}

func (r *Room) sweepPlayers(now shared.Time) {
	var due []*player
	for _, p := range r.players {
		end := r.graceEnd(p)
		if end <= now || !p.here && now.Sub(p.idleAt) >= r.retention() {
			due = append(due, p)
		} else {
			r.sweepBy(end)
		}
	}
	slices.SortFunc(due, func(a, b *player) int { return cmp.Compare(a.id, b.id) })
	for _, p := range due {
		if p.here {
			r.departAfter(now, p, r.cfg.Grace)
		} else {
			p.idleAt = now
			r.forget(p)
		}
	}
}

// forget drops an absent player and its hidden entities, with no tombstones. Should it return, its client brings back
// those that it created. No relay would take its word for what it was handed or had claimed, so those wait for it.
func (r *Room) forget(p *player) {
	_, expected := r.absent[p.id]
	for _, e := range inSlotOrder(p.owned) {
		if !e.hidden() || expected && !e.ownerCanRecreate() && r.park(e) {
			continue
		}
		if r.store.remove(e) {
			r.grid.remove(e)
			r.disown(e)
		}
	}
	if len(p.owned) == 0 {
		delete(r.players, p.id)
	}
}

// park keeps a hidden entity outside the room's limits, and reports false if such entities have used up a quarter as much.
func (r *Room) park(e *entry) bool {
	parked, limits := r.store.parked, r.cfg.Limits
	if !e.parked && (4*parked.entities >= limits.Entities || 4*parked.bytes >= limits.Bytes) {
		r.count(count.MemoryDropped)
		return false
	}
	r.store.setParked(e, true)
	return true
}

// ownerCanRecreate reports whether the entity is named or of its owner's spawning, and was written last by the owner.
func (e *entry) ownerCanRecreate() bool {
	creator, _ := e.id.Origin()
	return e.version.Session != 0 && (creator == 0 || creator == e.version.Owner)
}
