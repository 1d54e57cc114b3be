package room

import (
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// snapshots takes a snapshot of a room that is being freed, and restores those of its earlier copies.
//
// Invariant: a new game under an old name gets nothing of a snapshot but its takes and its durable writes, until
// one of the old game's players is heard of.
type snapshots struct {
	*env
	earlier    *snapshot.List
	table      *table.Table
	roster     *roster.Roster
	absentees  *roster.Absentees
	peers      *replication.Peers
	frontier   *frontier
	tombstones *tombstones
	cuts       *cuts
	events     *events
	merger     *merger
}

// take returns what the room leaves for its next copy. The snapshots take over its memory.
func (ss *snapshots) take(now timebase.Instant) []*snapshot.Snapshot {
	links := map[entity.RelayID]group.Link{}
	for _, p := range ss.peers.All() {
		links[p.ID()] = p.Link()
	}
	hidden, durableHidden := ss.hiddenVersions()
	contents := snapshot.Contents{
		Match:      ss.roster.Settings().Match,
		PurgedLive: ss.tombstones.purgedLive, PurgedCausal: ss.tombstones.purgedCausal,
		CompleteSince: ss.absentees.CompleteSince(), Absentees: ss.absentees.All(),
		Players: ss.knownPlayers(), Updates: ss.takeEntities(), Events: ss.events.log.All(),
		Hidden: hidden, DurableHidden: durableHidden, LastValues: ss.lastValues(),
		Links: links, Split: !ss.peers.GroupSynced() || ss.roster.HasFormerMembers(),
	}

	s := snapshot.New(now, ss.view.Epoch, contents)
	restorable := len(contents.Players) > 0 || s.Unsaved()
	if restorable && s.Needed(now, ss.view) {
		ss.earlier.Add(s)
	}
	return ss.earlier.All()
}

// knownPlayers returns those who have a record, or are expected back.
func (ss *snapshots) knownPlayers() map[entity.PlayerID]struct{} {
	players := map[entity.PlayerID]struct{}{}
	for id := range ss.absentees.All() {
		players[id] = struct{}{}
	}
	if records := ss.table.Kind(wire.SystemKind); records != nil {
		for e := range records.Entries() {
			if e.Key().Spawned() {
				players[e.Version().Owner] = struct{}{}
			}
		}
	}
	return players
}

// takeEntities returns the entities that are on no disk, and brings the earlier snapshots up to date with them.
func (ss *snapshots) takeEntities() (updates []wire.Update) {
	for e := range ss.table.All() {
		partOfNoCut := e.Causal() && !ss.frontier.whole()
		if e.Durable() || partOfNoCut {
			continue
		}
		adopted := e.Taken() && ss.earlier.Has(e.Key())
		ss.earlier.Supersede(e)
		if !adopted {
			updates = append(updates, e.Update(table.AtOnce))
		}
	}
	return updates
}

func (ss *snapshots) lastValues() (updates []wire.Update) {
	for last := range ss.table.LastValues() {
		updates = append(updates, last.Recap())
	}
	return updates
}

// hiddenVersions returns the bundles that the ring has yet to show. durable has each writer's up to its first with another write.
func (ss *snapshots) hiddenVersions() (others, durable []wire.RingVersion) {
	notDurable := func(w wire.CausalWrite) bool { return !w.Traits.Has(entity.TraitDurable) }
	mixed := map[entity.PlayerID]bool{}
	for h, bundle := range ss.cuts.hiddenBundles() {
		if slices.ContainsFunc(bundle.Writes, notDurable) {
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

// adopt gives a new room the snapshots of its earlier copies. Their takes apply at once, so that
// the arbiter cannot grant an entity again in the moment before one of their players is heard of.
func (ss *snapshots) adopt(now timebase.Instant, earlier []*snapshot.Snapshot) {
	ss.earlier.Add(earlier...)
	ss.beginEpoch()
	for _, s := range ss.earlier.All() {
		for _, u := range s.Contents().Updates {
			if u.IsTake() {
				ss.merger.merge(now, &u, nil)
			}
		}
		ss.restoreLastValues(now, s) // for the deletions on the disk
		ss.cuts.resubmit(now, s.TakeDurableHidden())
	}
}

func (ss *snapshots) beginEpoch() { ss.earlier.EnterEpoch(ss.view.Epoch) }

// heardOf acts on a player's record from another relay.
func (ss *snapshots) heardOf(now timebase.Instant, record *wire.Update) {
	if len(ss.earlier.All()) == 0 || record.Key == wire.RoomKey() {
		return
	}
	id := record.Version.Owner
	joined, known := joinedAt(record)
	ss.restoreFor(now, id, joined, func(s *snapshot.Snapshot) bool {
		if !known {
			return s.HasPlayer(id)
		}
		return joined < ss.roomTime(s.TakenAt())
	})
}

// greeted acts on a player's hello. One who comes straight from a relay that had the room after a snapshot was taken,
// and of whom this copy has never heard, shows that the game went on as well as that relay would have.
func (ss *snapshots) greeted(now timebase.Instant, id entity.PlayerID, hello *wire.Hello) {
	unheardOf := ss.table.Find(wire.PlayerKey(id)) == nil
	joined, heard := timebase.RoomTime(hello.Bookmark.Joined), timebase.RoomTime(hello.Bookmark.Heard)
	ss.restoreFor(now, id, ss.roomTime(now), func(s *snapshot.Snapshot) bool {
		takenAt := ss.roomTime(s.TakenAt())
		return hello.Resumed && unheardOf && joined < takenAt && takenAt < heard
	})
}

// restoreFor restores the snapshots whose game wentOn, and those of a player who returned at the given time.
func (ss *snapshots) restoreFor(now timebase.Instant, id entity.PlayerID, returnedAt timebase.RoomTime, wentOn func(*snapshot.Snapshot) bool) {
	ss.earlier.DeleteFunc(func(s *snapshot.Snapshot) (restored bool) {
		if ss.isOtherMatch(s) {
			return false
		}
		sameGame := wentOn(s)
		if !sameGame && !s.HasPlayer(id) {
			return false
		}
		ss.absentees.MarkIncomplete(s.Contents().CompleteSince)
		ss.restoreEvents(now, s)
		defer ss.restoreLastValues(now, s) // behind their deletions
		if ss.roster.EverOccupied() && !sameGame {
			ss.restoreOwn(now, s, id)
			ss.roster.Ensure(now, id).ChangeGame(returnedAt)
			return false
		}
		ss.restoreAll(now, s.Contents())
		return true
	})
}

// isOtherMatch reports whether a snapshot and the room are known to be different matches, or a match and a room that is none.
func (ss *snapshots) isOtherMatch(s *snapshot.Snapshot) bool {
	hasBegun := ss.roster.EverOccupied() || ss.table.Find(wire.RoomKey()) != nil
	return hasBegun && s.Contents().Match != ss.roster.Settings().Match
}

// hadPlayer reports whether a player was in a game that its return would restore.
func (ss *snapshots) hadPlayer(id entity.PlayerID) bool {
	return !ss.roster.EverOccupied() && slices.ContainsFunc(ss.earlier.All(), func(s *snapshot.Snapshot) bool { return s.HasPlayer(id) })
}

// wasTakenOver reports whether an earlier copy of the room gave a connection's player to a later process.
func (ss *snapshots) wasTakenOver(id table.Writer) bool {
	return slices.ContainsFunc(ss.earlier.All(), func(s *snapshot.Snapshot) bool {
		return wire.Generation(s.LastSession(id.Player)) > wire.Generation(id.Session)
	})
}

// restoreEvents logs what a room that had not been freed would still have of the snapshot's events.
// Players are sent only those from after they joined, so a new game gets none.
func (ss *snapshots) restoreEvents(now timebase.Instant, s *snapshot.Snapshot) {
	for _, m := range s.TakeEvents() {
		age := ss.roomTime(now).Sub(timebase.Logical(m.Clock).RoomTime())
		if age > ss.cfg.retention() {
			m = eventlog.GapMarker(&m)
		}
		if age <= wire.GapMemory {
			ss.events.append(now, &m, ss.view.Self)
		}
	}
}

func (ss *snapshots) restoreAll(now timebase.Instant, c snapshot.Contents) {
	for _, u := range c.Updates {
		ss.merger.merge(now, &u, nil)
	}
	ss.tombstones.raisePurged(c.PurgedLive, c.PurgedCausal)
	ss.cuts.resubmit(now, c.Hidden)
	for _, id := range slices.Sorted(maps.Keys(c.Absentees)) {
		if !ss.roster.IsPresent(id) {
			ss.absentees.Add(ss.roomTime(now), id, c.Absentees[id])
		}
	}
}

// restoreOwn is for a player who returns to find a new game in the room, which is spared the rest of the old one.
func (ss *snapshots) restoreOwn(now timebase.Instant, s *snapshot.Snapshot, id entity.PlayerID) {
	for _, u := range s.TakeFor(id) {
		ss.merger.merge(now, &u, nil)
	}
	ss.tombstones.raisePurged(s.Contents().PurgedLive, 0)
}

func (ss *snapshots) restoreLastValues(now timebase.Instant, s *snapshot.Snapshot) {
	values := s.LastValues(now)
	for i := range values {
		// It can be later than its deletion, and neighbours refuse what is ahead of its sender's clock.
		if !values[i].Traits.Has(entity.TraitCausal) {
			ss.clock.Observe(values[i].Clock())
		}
		ss.table.OfferLastValue(now, &values[i])
	}
}

func (ss *snapshots) sweep(now timebase.Instant) {
	ss.absentees.Sweep(now)
	ss.earlier.Sweep(now, ss.view)
}
