package room

import (
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxAbsence is how long a player who has timed out is expected back, and a snapshot kept.
	maxAbsence = 24 * time.Hour
	// maxAbsent is how many such players a room remembers. Past it, it forgets the one who has been gone longest.
	maxAbsent = 4096
	// recordOverhead is what a record in a snapshot counts as besides its key and value.
	recordOverhead = 192
)

// Snapshot is what a room that has been freed knew, and was not on its disk.
//
// An empty room may not be over. A player who timed out can return, and a relay that is cut off may have played on with
// an older copy. Either would bring back what has been taken or deleted, and miss what was written. But a new game
// under the same name must start empty. So a later copy of the room restores a snapshot only when it hears of one of its players.
type Snapshot struct {
	takenAt             shared.Time
	epoch               uint64
	updates             []wire.Update // in order of key
	purged, purgedOrder shared.Time
	exactSince          shared.Time
	size                int

	players map[entity.PlayerID]struct{}
	absent  map[entity.PlayerID]shared.Time
	// links is the room's links to the other members, until it is known whether those had all that it had.
	links map[entity.RelayID]group.Link
	split bool // one may not have
}

// Size returns about how many bytes the snapshot takes.
func (s *Snapshot) Size() int { return s.size }

// Needed reports whether a player or a relay may yet return who needs the snapshot. view is the relay's.
func (s *Snapshot) Needed(now shared.Time, view *group.View) bool {
	// A cut takes a moment to notice. Links that have lasted since have carried all that was sent on them.
	if len(s.links) > 0 && now.Sub(s.takenAt) >= settling {
		for id, link := range s.links {
			m := view.Member(id)
			s.split = s.split || m == nil || m.Link != link
		}
		s.links = nil
	}
	return now.Sub(s.takenAt) < maxAbsence && (s.split || len(s.links) > 0 || len(s.absent) > 0)
}

// KeepOnlyTombstones shrinks a snapshot that is too large to what keeps entities from coming back.
func (s *Snapshot) KeepOnlyTombstones() {
	s.updates = slices.Clone(slices.DeleteFunc(s.updates, func(u wire.Update) bool { return !u.Deleted }))
	s.measure()
}

// supersede gives the snapshot a newer version of a spawned entity that it has, before a later copy of the room forgets that.
// That copy can have had the entity from a relay that restored its own snapshot.
func (s *Snapshot) supersede(e *entry) {
	i, found := slices.BinarySearchFunc(s.updates, e.key(), func(u wire.Update, key wire.Key) int { return u.Key.Compare(key) })
	if found && isSpawned(e.id) && e.version.Supersedes(s.updates[i].Version) {
		s.size += len(e.track.Value()) - len(s.updates[i].Value)
		s.updates[i] = e.update(atOnce)
	}
}

func (s *Snapshot) measure() {
	s.size = recordOverhead * (1 + len(s.players))
	for i := range s.updates {
		s.size += s.updates[i].Size() + recordOverhead
	}
}

// Snapshots returns what a room that is being freed leaves for its next copy. They take over its memory.
func (r *Room) Snapshots(now shared.Time) []*Snapshot {
	if r.view.Parting() {
		return nil
	}
	s := &Snapshot{
		takenAt: now, epoch: r.view.Epoch, purged: r.store.purged, purgedOrder: r.store.purgedOrder, exactSince: r.exactSince,
		players: map[entity.PlayerID]struct{}{}, absent: r.absent, links: map[entity.RelayID]group.Link{},
		split: !r.inStepWithAll() || len(r.formerMembers) > 0,
	}
	for _, p := range r.peers {
		s.links[p.id] = p.link
	}
	for id := range r.absent {
		s.players[id] = struct{}{}
	}
	for _, e := range r.store.slots {
		if e == nil || e.durable() || e.causal() && !r.causal.whole() {
			continue
		}
		if e.kind.name == wire.SystemKind && isSpawned(e.id) {
			s.players[e.version.Owner] = struct{}{}
		}
		s.updates = append(s.updates, e.update(atOnce))
		for _, earlier := range r.snapshots {
			earlier.supersede(e)
		}
	}
	if len(s.players) == 0 || !s.Needed(now, r.view) {
		return r.snapshots
	}
	slices.SortFunc(s.updates, func(a, b wire.Update) int { return a.Key.Compare(b.Key) })
	s.measure()
	return append(r.snapshots, s)
}

// Adopt gives a new room the snapshots of its earlier copies. Their takes apply at once, so that
// the deciding relay cannot grant an entity again in the moment before one of their players is heard of.
func (r *Room) Adopt(now shared.Time, snapshots []*Snapshot) {
	r.snapshots = snapshots
	r.advanceSnapshots()
	for _, s := range r.snapshots {
		for i := range s.updates {
			if u := s.updates[i]; isTake(&u.Record) {
				r.mergeRemote(now, &u, nil)
			}
		}
	}
}

// advanceSnapshots drops the snapshots that the room's epoch has left behind. In an epoch that this relay
// has missed it may not have been a member, and their entities may have been restored elsewhere, and deleted.
func (r *Room) advanceSnapshots() {
	r.snapshots = slices.DeleteFunc(r.snapshots, func(s *Snapshot) bool { return r.view.Epoch > s.epoch+1 })
	for _, s := range r.snapshots {
		s.epoch = r.view.Epoch
	}
}

// restoreFor restores the snapshots that have a player, who has returned or whom another relay has spoken of.
// One who had joined beyond a partition before a snapshot was taken was in that game too, though nobody here knew.
func (r *Room) restoreFor(now shared.Time, id entity.PlayerID, joined shared.Time) {
	r.snapshots = slices.DeleteFunc(r.snapshots, func(s *Snapshot) bool {
		_, had := s.players[id]
		if !had && joined >= r.cfg.RoomTime(s.takenAt) {
			return false
		}
		r.exactSince = min(r.exactSince, s.exactSince)
		if r.occupied && !s.split && len(s.links) == 0 {
			r.restoreOwn(now, s, id)
			return len(s.absent) == 0
		}
		r.restoreAll(now, s)
		return true
	})
}

// joinedAt returns when the player of a record that has been vetted joined, or Never if it has none.
func joinedAt(record *wire.Record) shared.Time {
	if record.Deleted || record.Key == wire.RoomKey() {
		return shared.Never
	}
	presence, _ := wire.ParseAs[*wire.Presence](record.Value)
	return presence.Joined
}

func (r *Room) restoreAll(now shared.Time, s *Snapshot) {
	for i := range s.updates {
		r.mergeRemote(now, &s.updates[i], nil)
	}
	r.store.purged, r.store.purgedOrder = max(r.store.purged, s.purged), max(r.store.purgedOrder, s.purgedOrder)
	for _, id := range slices.Sorted(maps.Keys(s.absent)) {
		if !r.isHere(id) {
			r.expectBack(now, id, s.absent[id])
		}
	}
}

// restoreOwn is for a player who returns to find a new game in the room, which is spared the rest of the old one.
func (r *Room) restoreOwn(now shared.Time, s *Snapshot, id entity.PlayerID) {
	s.updates = slices.DeleteFunc(s.updates, func(u wire.Update) bool {
		owned := !u.Deleted && u.Version.Owner == id
		if owned || u.Version.Final || isTake(&u.Record) {
			r.mergeRemote(now, &u, nil)
		}
		return owned
	})
	s.measure()
	r.store.purged = max(r.store.purged, s.purged)
	delete(s.players, id)
	delete(s.absent, id)
}

// expectBack notes that a player timed out, and did not say goodbye.
func (r *Room) expectBack(now shared.Time, id entity.PlayerID, since shared.Time) {
	r.absent[id] = since
	if len(r.absent) <= maxAbsent {
		return
	}
	longest := id
	for other, at := range r.absent {
		if at < r.absent[longest] || at == r.absent[longest] && other < longest {
			longest = other
		}
	}
	delete(r.absent, longest)
	r.exactSince = r.cfg.RoomTime(now)
	r.count(count.MemoryDropped)
}

func (r *Room) sweepSnapshots(now shared.Time) {
	maps.DeleteFunc(r.absent, func(_ entity.PlayerID, since shared.Time) bool { return now.Sub(since) >= maxAbsence })
	r.snapshots = slices.DeleteFunc(r.snapshots, func(s *Snapshot) bool { return !s.Needed(now, r.view) })
}
