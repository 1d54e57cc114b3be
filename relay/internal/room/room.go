package room

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/snapshot"
)

// This file has the room's entry points for time, the group and the disk.

// Tick does what is due, and returns when it must next be called.
func (r *Room) Tick(now timebase.Instant) timebase.Instant {
	if r.lifecycle.phase() == phaseDraining {
		return min(r.flushPeers(now), r.storage.saveDue(now), now.Add(sweepInterval))
	}
	if r.agenda.takeSweep(now) {
		r.sweep(now)
	}
	r.lifecycle.advance(now)
	r.matches.follow(now)
	if r.lifecycle.phase() == phaseServing && len(r.sessions.waiting) > 0 {
		r.lobby.serve(now)
		r.presence.sweepAccounts(now) // before the newer player is sent the older
	}
	r.recheckRequests(now)
	r.cuts.offer(now)
	r.handOffs.sendAcks(now)

	next := min(r.cuts.tickRing(now), r.storage.saveDue(now))
	for _, s := range r.sessions.live {
		for s.client.WakeAt() <= now {
			r.sendPacket(now, s)
		}
		next = min(next, s.client.WakeAt())
	}
	next = min(next, r.flushPeers(now), r.lifecycle.loadDeadline, r.agenda.due())
	if r.lifecycle.phase() == phaseServing && len(r.sessions.waiting) > 0 {
		next = min(next, now.Add(recheckInterval))
	}
	return next
}

// Woke tells the room how long its alarm has been overdue, if at all, so that it can back off under overload.
func (r *Room) Woke(now timebase.Instant, late time.Duration) { r.fanout.Woke(now, late) }

func (r *Room) sweep(now timebase.Instant) {
	r.presence.sweepSessions(now)
	r.fanout.Sweep(now)
	r.presence.sweepAccounts(now)
	r.presence.sweepPlayers(now)
	r.table.SweepLastValues(now)
	r.snapshots.sweep(now)
	r.tombstones.sweep(now)
	r.events.sweep(now)
	r.cuts.sweep(now)
	r.handOffs.sweep(now)
	r.digests.sweep(now)
	r.arbiter.catchUp(now)
}

func (r *Room) recheckRequests(now timebase.Instant) {
	due, periodic := r.agenda.takeRecheck(now)
	if !due {
		return
	}
	r.reads.recheck(now)
	r.receipts.recheck(now, periodic)
	r.arbiter.recheck(now)
	idle := r.reads.idle() && r.receipts.idle() && r.arbiter.idle()
	r.agenda.rechecked(now, !idle)
}

// SetView tells the room of a change in the group.
func (r *Room) SetView(now timebase.Instant, view *group.View) {
	old := r.view
	r.setView(view)
	r.agenda.recheck()
	r.agenda.sweepBy(now)
	if view.Epoch != old.Epoch {
		r.beginEpoch(now, old)
	}
	r.peers.SetView(now, view)
	r.deferrals.dropUnreachable(now, old)
	if r.lifecycle.phase() == phaseDraining {
		r.disconnector.dropAll(now, errMoved)
		return
	}
	r.cuts.setMembers(now)
	if !slices.Equal(view.Public(), old.Public()) {
		for _, s := range r.sessions.live {
			r.lobby.tellGroup(now, s)
		}
	}
}

// beginEpoch is for a fleet, where a room's group changes from one epoch to the next.
func (r *Room) beginEpoch(now timebase.Instant, old *group.View) {
	r.roster.BeginEpoch(now, old, r.view)
	r.lifecycle.wake(now)
	r.snapshots.beginEpoch()
	r.arbiter.beginEpoch()
	r.events.beginEpoch()
	for e := range r.table.All() {
		e.MarkPreEpoch()
	}
}

// Wake keeps the room, even with no players, until every member has its entities.
func (r *Room) Wake(now timebase.Instant) { r.lifecycle.wake(now) }

// Restore adds an entity from the disk, before anything else is done with the room.
func (r *Room) Restore(now timebase.Instant, record *wire.Record) {
	// An import can have put anything there.
	if record.Traits.Has(entity.TraitDurable) && record.Key.Kind != wire.SystemKind && possible(record) {
		r.committer.commit(now, &wire.Update{Record: *record}, source{})
		r.storage.unmark()
	}
}

// RestorePurged says how far the room had purged its durable tombstones.
func (r *Room) RestorePurged(purged timebase.Logical) { r.storage.raisePurged(purged) }

// Adopt gives a new room the snapshots of its earlier copies.
func (r *Room) Adopt(now timebase.Instant, snapshots []*snapshot.Snapshot) {
	r.snapshots.adopt(now, snapshots)
}

// Saved ends the batch that is on its way to the disk. After a failure the room keeps the changes, and tries again.
func (r *Room) Saved(now timebase.Instant, err error) { r.storage.saved(now, err) }

// Empty reports whether the room can be freed.
func (r *Room) Empty(now timebase.Instant) bool {
	return r.lifecycle.canFree(now, r.handOffs.receiving())
}

// HandedOver reports whether the room has left this relay, and every member has said that it has it all.
func (r *Room) HandedOver() bool {
	return r.lifecycle.phase() == phaseDraining && r.peers.GroupSynced()
}

// Close tells every client to go to another relay, and gives the neighbours and the disk what they have yet to get.
// It returns what the room leaves for its next copy.
func (r *Room) Close(now timebase.Instant) []*snapshot.Snapshot {
	r.disconnector.dropAll(now, errStopping)
	r.peers.FlushAll(now, r.syncHeader(now))
	r.storage.flush()
	if r.lifecycle.phase() == phaseDraining {
		return nil
	}
	return r.snapshots.take(now)
}
