package room

import (
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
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
	takenAt shared.Time
	epoch   uint64
	updates []wire.Update // in order of key
	// hidden is the causal writes that a broken ring had not shown. Those in durableHidden rest on nothing that a new game lacks.
	hidden, durableHidden []wire.RingVersion
	events                []wire.Event // stubs first, as a neighbour is sent them
	purged, purgedOrder   shared.Time
	exactSince            shared.Time
	size                  int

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
	return now.Sub(s.takenAt) < maxAbsence && (s.split || len(s.links) > 0 || len(s.absent) > 0 || s.Unsaved())
}

// Unsaved reports whether the snapshot has durable writes, which loading the room sends round the ring again.
func (s *Snapshot) Unsaved() bool { return len(s.durableHidden) > 0 }

// KeepOnlyTombstones shrinks a snapshot that is too large to what keeps entities from coming back, and tells of lost events.
func (s *Snapshot) KeepOnlyTombstones() {
	s.updates = slices.Clone(slices.DeleteFunc(s.updates, func(u wire.Update) bool { return !u.Deleted }))
	for i := range s.events {
		s.events[i] = stubOf(&s.events[i])
	}
	s.measure()
}

func stubOf(m *wire.Event) wire.Event {
	return stub{serial: m.Serial, clock: m.Clock}.event(audience{m.From, m.To})
}

func (s *Snapshot) find(key wire.Key) *wire.Update {
	i, found := slices.BinarySearchFunc(s.updates, key, func(u wire.Update, key wire.Key) int { return u.Key.Compare(key) })
	if !found {
		return nil
	}
	return &s.updates[i]
}

// supersede gives the snapshot a newer version of an entity that it has, before a later copy of the room forgets that.
// That copy can have had the entity from a player who returned, or from a relay that restored its own snapshot.
// A named entity may also be the new game's own, so only its deletion counts.
func (s *Snapshot) supersede(e *entry) {
	u := s.find(e.key())
	if u != nil && (isSpawned(e.id) || e.deleted) && e.version.Supersedes(u.Version) {
		s.size += len(e.track.Value()) - len(u.Value)
		*u = e.update(atOnce)
	}
}

func (s *Snapshot) measure() {
	s.size = recordOverhead * (1 + len(s.players))
	for _, v := range slices.Concat(s.hidden, s.durableHidden) {
		s.size += len(v.Bundle) + recordOverhead
	}
	for i := range s.events {
		s.size += s.events[i].Size() + eventOverhead
	}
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
		adopted := false
		for _, earlier := range r.snapshots {
			adopted = adopted || e.taken() && earlier.find(e.key()) != nil
			earlier.supersede(e)
		}
		if !adopted {
			s.updates = append(s.updates, e.update(atOnce))
		}
	}
	s.events = r.events.stubs.from(0)
	for i := range r.events.events.Len() {
		s.events = append(s.events, r.events.events.At(i).Event)
	}
	s.hidden, s.durableHidden = r.hiddenVersions()
	if len(s.players) == 0 && !s.Unsaved() || !s.Needed(now, r.view) {
		return r.snapshots
	}
	slices.SortFunc(s.updates, func(a, b wire.Update) int { return a.Key.Compare(b.Key) })
	s.measure()
	return append(r.snapshots, s)
}

// hiddenVersions returns the bundles that the ring has yet to show. durable has each writer's up to its first with another write.
func (r *Room) hiddenVersions() (others, durable []wire.RingVersion) {
	mixed := map[entity.PlayerID]bool{}
	for h := range r.causal.ring.Hidden() {
		bundle, err := wire.ParseAs[*wire.Bundle](h.Bundle)
		if err != nil {
			continue // it only carried a clock
		}
		if slices.ContainsFunc(bundle.Writes, func(w wire.CausalWrite) bool { return !w.Traits.Has(entity.TraitDurable) }) {
			mixed[h.Writer] = true
		}
		if mixed[h.Writer] {
			others = append(others, h.RingVersion)
		} else {
			durable = append(durable, h.RingVersion)
		}
	}
	return others, durable
}

// resubmit sends bundles round the ring as if this relay had just accepted them. Their own clocks order their writes.
func (r *Room) resubmit(now shared.Time, versions []wire.RingVersion) {
	r.withRing(now, nil, func(ring *causal.Ring) {
		for _, v := range versions {
			r.causal.footprints.Push(footprint{})
			ring.Accept(now, r.cfg.RoomTime(now), v.Writer, nil, v.Bundle)
		}
	})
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
		r.resubmit(now, s.durableHidden)
		s.durableHidden = nil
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

// restoreFor acts on word of a player: its record from another relay or, given nil, its hello.
// It restores the snapshots of a game that turns out to have gone on, and those of a player who has returned.
func (r *Room) restoreFor(now shared.Time, id entity.PlayerID, record *wire.Record) {
	r.snapshots = slices.DeleteFunc(r.snapshots, func(s *Snapshot) bool {
		_, had := s.players[id]
		wentOn := record != nil && (record.Deleted && had || joinedAt(record) < r.cfg.RoomTime(s.takenAt))
		if !had && !wentOn {
			return false
		}
		r.exactSince = min(r.exactSince, s.exactSince)
		r.restoreEvents(now, s)
		if r.occupied && !wentOn {
			r.restoreOwn(now, s, id)
			return false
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

// restoreEvents logs what a room that had not been freed would still have of the snapshot's events.
// Players are sent only those from after they joined, so a new game gets none.
func (r *Room) restoreEvents(now shared.Time, s *Snapshot) {
	for _, m := range s.events {
		age := r.cfg.RoomTime(now).Sub(m.Clock)
		if age > r.retention() {
			m = stubOf(&m)
		}
		if age <= wire.StubMemory {
			r.logEvent(now, &m, r.view.Self)
		}
	}
	s.events = nil
}

func (r *Room) restoreAll(now shared.Time, s *Snapshot) {
	for i := range s.updates {
		r.mergeRemote(now, &s.updates[i], nil)
	}
	r.store.purged, r.store.purgedOrder = max(r.store.purged, s.purged), max(r.store.purgedOrder, s.purgedOrder)
	r.resubmit(now, s.hidden)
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
