// Package snapshot keeps what a room that has been freed knew, and was not on its disk.
//
// An empty room may not be over. A player who timed out can return, and a relay that is cut off may have played on with
// an older copy. Either would bring back what has been taken or deleted, and miss what was written. But a new game
// under the same name must start empty. So a later copy of the room restores a snapshot only when it hears of one of its players.
package snapshot

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// recordOverhead is what a record counts as besides its key and value.
const recordOverhead = 192

// Contents is what goes into a snapshot.
type Contents struct {
	Match      wire.MatchID
	Updates    []wire.Update
	LastValues []wire.Update // of deleted entities, durable ones too
	// Hidden is the causal writes that a broken ring had not shown. Those in DurableHidden rest on nothing that a new game lacks.
	Hidden, DurableHidden []wire.RingVersion
	Events                []wire.Event // gap markers first, as a neighbour is sent them

	PurgedLive, PurgedCausal timebase.Logical
	CompleteSince            timebase.RoomTime // see roster.Absentees

	Players   map[entity.PlayerID]struct{}
	Absentees map[entity.PlayerID]timebase.Instant

	// Links is the room's links to the other members, until it is known whether those had all that it had.
	Links map[entity.RelayID]group.Link
	Split bool // one may not have
}

// Snapshot is one freed copy of a room.
//
// Invariant: the updates are in order of key, and none is older than a version that a later copy has purged.
type Snapshot struct {
	takenAt  timebase.Instant
	epoch    uint64
	contents Contents
	size     int
}

// New returns a snapshot, which takes over the contents.
func New(now timebase.Instant, epoch uint64, contents Contents) *Snapshot {
	slices.SortFunc(contents.Updates, func(a, b wire.Update) int { return a.Key.Compare(b.Key) })
	s := &Snapshot{takenAt: now, epoch: epoch, contents: contents}
	s.measure()
	return s
}

// TakenAt returns when the room was freed.
func (s *Snapshot) TakenAt() timebase.Instant { return s.takenAt }

// Contents returns what the snapshot has. The caller must not change it.
func (s *Snapshot) Contents() Contents { return s.contents }

// Size returns about how many bytes the snapshot takes.
func (s *Snapshot) Size() int { return s.size }

// LastValues returns the last values, unless a room that had not been freed would have dropped them all.
func (s *Snapshot) LastValues(now timebase.Instant) []wire.Update {
	if now.Sub(s.takenAt) > table.SpareLife {
		return nil
	}
	return s.contents.LastValues
}

// HasPlayer reports whether a player was known to the room.
func (s *Snapshot) HasPlayer(id entity.PlayerID) bool {
	_, ok := s.contents.Players[id]
	return ok
}

// LastSession returns the number of a player's latest connection, or zero if the snapshot lacks its record.
func (s *Snapshot) LastSession(id entity.PlayerID) uint32 {
	if record := s.find(wire.PlayerKey(id)); record != nil {
		return record.Version.Session
	}
	return 0
}

// has reports whether the snapshot has any version of an entity.
func (s *Snapshot) has(key wire.Key) bool { return s.find(key) != nil }

// Unsaved reports whether the snapshot has durable writes, which loading the room sends round the ring again.
func (s *Snapshot) Unsaved() bool { return len(s.contents.DurableHidden) > 0 }

// Needed reports whether a player or a relay may yet return who needs the snapshot. view is the relay's.
func (s *Snapshot) Needed(now timebase.Instant, view *group.View) bool {
	age := now.Sub(s.takenAt)
	if age >= group.Settling {
		s.judgeLinks(view)
	}
	c := &s.contents
	relayMayNeed := c.Split || len(c.Links) > 0
	return age < roster.MaxAbsence && (relayMayNeed || len(c.Absentees) > 0 || s.Unsaved())
}

// judgeLinks is called once a cut would have been noticed. Links that have lasted have carried all that was sent on them.
func (s *Snapshot) judgeLinks(view *group.View) {
	for id, link := range s.contents.Links {
		if m := view.Member(id); m == nil || m.Link != link {
			s.contents.Split = true
		}
	}
	s.contents.Links = nil
}

// EnterEpoch moves the snapshot to an epoch, and reports false if it must be dropped instead. In an epoch that this
// relay has missed it may not have been a member, and the entities may have been restored elsewhere, and deleted.
func (s *Snapshot) EnterEpoch(epoch uint64) bool {
	if epoch > s.epoch+1 {
		return false
	}
	s.epoch = epoch
	return true
}

// KeepOnlyTombstones shrinks a snapshot that is too large to what keeps entities from coming back, and tells of lost events.
func (s *Snapshot) KeepOnlyTombstones() {
	c := &s.contents
	c.Updates = slices.Clone(slices.DeleteFunc(c.Updates, func(u wire.Update) bool { return !u.Deleted }))
	c.LastValues = nil
	for i := range c.Events {
		c.Events[i] = eventlog.GapMarker(&c.Events[i])
	}
	s.measure()
}

// supersede gives the snapshot a newer version of an entity that it has, before a later copy of the room forgets that.
// That copy can have had the entity from a player who returned, or from a relay that restored its own snapshot.
// A named entity may also be the new game's own, so only its deletion counts.
func (s *Snapshot) supersede(e *table.Entry) {
	u := s.find(e.Key())
	sameEntity := e.Key().Spawned() || e.Deleted()
	if u != nil && sameEntity && e.Version().Supersedes(u.Version) {
		s.size += len(e.Value()) - len(u.Value)
		*u = e.Update(table.AtOnce)
	}
}

// TakeEvents removes and returns the events.
func (s *Snapshot) TakeEvents() []wire.Event {
	events := s.contents.Events
	s.contents.Events = nil
	return events
}

// TakeDurableHidden removes and returns the hidden writes that any later copy of the room is to show.
func (s *Snapshot) TakeDurableHidden() []wire.RingVersion {
	versions := s.contents.DurableHidden
	s.contents.DurableHidden = nil
	return versions
}

// TakeFor removes a player who has returned to a new game. It returns the player's own entities, and the deletions
// and takes that keep the player from bringing anything back.
func (s *Snapshot) TakeFor(id entity.PlayerID) (updates []wire.Update) {
	c := &s.contents
	c.Updates = slices.DeleteFunc(c.Updates, func(u wire.Update) bool {
		owned := !u.Deleted && u.Version.Owner == id
		if owned || u.Version.Final || u.IsTake() {
			updates = append(updates, u)
		}
		return owned
	})
	delete(c.Players, id)
	delete(c.Absentees, id)
	s.measure()
	return updates
}

func (s *Snapshot) find(key wire.Key) *wire.Update {
	updates := s.contents.Updates
	i, found := slices.BinarySearchFunc(updates, key, func(u wire.Update, key wire.Key) int { return u.Key.Compare(key) })
	if !found {
		return nil
	}
	return &updates[i]
}

func (s *Snapshot) measure() {
	c := &s.contents
	s.size = recordOverhead * (1 + len(c.Players))
	for _, v := range slices.Concat(c.Hidden, c.DurableHidden) {
		s.size += len(v.Bundle) + recordOverhead
	}
	for i := range c.Events {
		s.size += c.Events[i].Size() + eventlog.Overhead
	}
	for _, updates := range [][]wire.Update{c.Updates, c.LastValues} {
		for i := range updates {
			s.size += updates[i].Size() + recordOverhead
		}
	}
}
