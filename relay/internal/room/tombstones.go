package room

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

const (
	// While a member is away, tombstones are kept for it up to this age, and past that if the entity could come back.
	maxTombstoneAge = time.Hour
	// A room keeps this number at most, half as many again past the age, and as many durable ones.
	maxTombstones = 250_000
)

// tombstones decides when a deletion can be forgotten, and remembers how far that has gone.
//
// Invariant: a tombstone is purged only once nobody can bring its entity back, or else a horizon is raised past it,
// by which whoever tries is recognised.
type tombstones struct {
	*env
	table     *table.Table
	roster    *roster.Roster
	absentees *roster.Absentees
	peers     *replication.Peers
	storage   *storage
	snapshots *snapshot.List

	recent  table.Tombstones
	awaited table.Tombstones // kept by number and not by age, for a relay that is away or that a fleet has replaced
	durable table.Tombstones // kept by number

	purgedLive   timebase.Logical // the highest clock of any tombstone that has been dropped
	purgedCausal timebase.Logical // likewise, of causal entities
	purgedEarly  timebase.Logical // likewise, of those dropped for want of space before such a relay had them
	synced       timebase.Logical // up to which the room has held all that the group had
}

// add takes an entry that has just been deleted.
func (t *tombstones) add(now timebase.Instant, e *table.Entry) {
	if e.Durable() {
		t.durable.Add(now, e)
	} else {
		t.recent.Add(now, e)
	}
}

// raisePurged takes over the horizons of another copy of the room.
func (t *tombstones) raisePurged(live, causal timebase.Logical) {
	t.purgedLive = max(t.purgedLive, live)
	t.purgedCausal = max(t.purgedCausal, causal)
}

func (t *tombstones) sweep(now timebase.Instant) {
	settled := t.peers.WholeFor(now) >= group.Settling
	if settled {
		t.synced = t.roomTime(now).Add(-group.Settling).Logical()
	}
	t.sweepRecent(now, settled)
	// A fleet never learns that the relays it has replaced are gone for good.
	t.sweepAwaited(now, settled && t.view.Epoch == 0)
	t.sweepDurable(now)
}

// sweepRecent purges by age. settled says that every member has had every deletion that is old enough.
func (t *tombstones) sweepRecent(now timebase.Instant, settled bool) {
	maxAge := maxTombstoneAge
	if settled {
		maxAge = t.cfg.retention()
	}
	for n := t.recent.Len(); n > 0; n-- {
		e, deletedAt := t.recent.Oldest()
		full := n > maxTombstones
		if !full && now.Sub(deletedAt) < maxAge {
			return
		}
		relayMayLack := e.PreEpoch() || !settled && outlivesItsWriter(e)
		if e.Deleted() && relayMayLack {
			t.recent.MoveOldest(&t.awaited)
		} else {
			t.purgeOrKeep(now, &t.recent, full)
		}
	}
}

func (t *tombstones) sweepAwaited(now timebase.Instant, allBack bool) {
	for n := t.awaited.Len(); n > 0; n-- {
		full := n > maxTombstones/2
		if !full && !allBack {
			return
		}
		t.purgeOrKeep(now, &t.awaited, full)
	}
}

func (t *tombstones) sweepDurable(now timebase.Instant) {
	for n := t.durable.Len(); n > maxTombstones; n-- {
		e := t.durable.PurgeOldest(now, t.table)
		if e == nil {
			continue
		}
		t.count(count.TombstonesDropped)
		t.storage.raisePurged(min(e.Clock(), t.synced))
		t.storage.mark(now, e.Key())
	}
}

// purgeOrKeep purges the oldest of a queue, unless a player may yet need it and the queue is not full.
func (t *tombstones) purgeOrKeep(now timebase.Instant, queue *table.Tombstones, full bool) {
	e, _ := queue.Oldest()
	if t.spawnMayBeResent(now, e) || t.marksAbsentee(e) || t.marksFormerPlayer(e) && !full {
		if !full {
			queue.RenewOldest(now, &t.recent)
			return
		}
		t.absentees.MarkIncomplete(t.roomTime(now))
	}
	if full {
		t.count(count.TombstonesDropped)
	}
	if e.Deleted() {
		t.snapshots.Supersede(e)
	}
	if queue.PurgeOldest(now, t.table) == nil {
		return
	}

	if e.Causal() {
		t.raisePurged(0, e.Clock())
		return
	}
	t.raisePurged(e.Clock(), 0)
	relayMayLack := queue == &t.awaited || !t.view.Whole()
	if full && relayMayLack {
		t.purgedEarly = max(t.purgedEarly, e.Clock())
	}
}

// outlivesItsWriter reports whether a relay that lacks the entity's tombstone would go on showing it.
func outlivesItsWriter(e *table.Entry) bool { return e.Shared() || e.Stays() || e.Taken() }

// spawnMayBeResent reports whether the entity's creator is away, or has not been back for long.
func (t *tombstones) spawnMayBeResent(now timebase.Instant, e *table.Entry) bool {
	if !outlivesItsWriter(e) {
		return false
	}
	creator, _ := e.Key().ID.Origin()
	p := t.roster.Find(creator)
	justBack := p != nil && p.Present() && now.Sub(p.IdleAt()) < t.cfg.retention()
	return justBack || t.absentees.Has(creator)
}

// marksAbsentee reports whether e is the record of a player who timed out. A relay that restarts learns from that
// record to keep the player's entities too, and the tombstones of its spawns.
func (t *tombstones) marksAbsentee(e *table.Entry) bool {
	return e.System() && t.absentees.Has(e.Version().Owner)
}

// marksFormerPlayer reports whether e is the record of a player whom a locked room has to let back in. A relay that
// restarts, or is new to the room, learns of the player only from that record.
func (t *tombstones) marksFormerPlayer(e *table.Entry) bool {
	return e.System() && t.roster.Settings().Locked && t.roster.HasPlayed(e.Version().Owner, "")
}

// mayHavePurged reports whether a spawned entity that the room does not have may be one whose tombstone has gone.
// seen is the clock of the version that its writer had, or zero for a new spawn.
func (t *tombstones) mayHavePurged(now timebase.Instant, id entity.ID, writer entity.PlayerID, seen timebase.Logical) bool {
	if seen == 0 || seen > t.purgedLive {
		return false
	}
	creator, _ := id.Origin()
	keptSince := max(t.absentees.CompleteSince(), t.roomTime(now).Add(-roster.MaxAbsence))
	wouldBeKept := writer == creator && seen >= keptSince.Logical()
	return !wouldBeKept
}

// deleteAgain turns a neighbour's update of an unknown entity into a deletion, if the room must once have held it and
// has purged its tombstone for want of space while the neighbour was away. It reports whether it did.
func (t *tombstones) deleteAgain(u *wire.Update) bool {
	horizon := t.horizonFor(&u.Record)
	if u.Deleted || horizon == 0 || u.Clock() > horizon {
		return false
	}
	u.Deleted, u.Value = true, nil
	u.Version.Final = u.Key.Spawned()
	u.Version.Stamp.Clock++
	return true
}

// horizonFor returns the clock up to which a record like this one, if the room lacks it, has been deleted.
func (t *tombstones) horizonFor(record *wire.Record) timebase.Logical {
	// These are also dropped while their owner is away, and come back with the owner.
	goesWithOwner := record.Version.Owner != 0 && !record.Traits.Has(entity.TraitStays)
	switch {
	case record.Traits.Has(entity.TraitDurable):
		return t.storage.purged
	case goesWithOwner, record.Traits.Has(entity.TraitCausal), record.Key.Kind == wire.SystemKind:
		return 0
	}
	return min(t.purgedEarly, t.synced)
}
