package room

import (
	"cmp"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
)

// syncs applies the state in a neighbour's Sync. It has no state of its own.
//
// Invariant: a Sync's entities are merged before its events, and its routed messages are acted on only behind all
// that the neighbour had.
type syncs struct {
	*env
	peers      *replication.Peers
	lifecycle  *lifecycle
	presence   *presence
	snapshots  *snapshots
	merger     *merger
	deferrals  *deferrals
	cuts       *cuts
	events     *events
	storage    *storage
	tombstones *tombstones
	arbiter    *arbiter
}

// apply takes a member's Sync, and reports whether the room now has all that the member had when it sent it.
// An error means that part of the Sync was malformed, and has been skipped.
func (sy *syncs) apply(now timebase.Instant, p *replication.Peer, m *wire.Sync) (complete bool, err error) {
	sy.peers.Identify(now, p, m.From)
	sy.cuts.beginSync(now, p, m)
	versions := sy.cuts.frontier.versions
	late := sy.peers.IsForFreedCopy(m)
	for i := range m.Updates {
		if late && endsWithItsGame(&m.Updates[i]) {
			continue
		}
		err = cmp.Or(sy.applyUpdate(now, p, &m.Updates[i], timebase.Logical(m.Clock)), err)
	}
	if m.Partial && sy.cuts.frontier.versions != versions {
		sy.cuts.frontier.notePart(p.ID())
	}
	for _, deferral := range m.Deferrals {
		if deferral.Clock <= m.Clock {
			sy.deferrals.mergeRemote(now, deferral, p)
		}
	}
	p.NoteSync(m)

	// A Sync for an earlier copy of the room may follow some that were lost. Its events will come again, behind theirs,
	// and whoever waits for an answer to one of its messages asks again.
	forThisCopy := m.To == sy.peers.Instance()
	if forThisCopy {
		err = cmp.Or(sy.events.receiveSync(now, m, p.ID()), err)
	}
	if m.Partial {
		sy.lifecycle.extendLoading(now)
	}
	if m.Partial || !forThisCopy {
		return false, err
	}
	sy.complete(now, p, m)
	return true, err
}

// endsWithItsGame reports whether an update is of no use once its copy of the room has been freed: a player's record,
// which would restore that game, or a live value that no disk keeps. If the game went on, its relay sends them again.
func endsWithItsGame(u *wire.Update) bool {
	outlasts := u.Deleted || u.Traits.Has(entity.TraitDurable) || u.Traits.Has(entity.TraitCausal)
	return u.Key.Kind == wire.SystemKind || !outlasts
}

// complete takes what holds only once a neighbour has sent all its entities.
func (sy *syncs) complete(now timebase.Instant, p *replication.Peer, m *wire.Sync) {
	clock := timebase.Logical(m.Clock)
	p.MarkSynced()
	sy.arbiter.neighbourSynced(p.ID())
	sy.storage.raisePurged(timebase.Logical(m.Purged))
	sy.tombstones.raisePurged(min(timebase.Logical(m.PurgedLive), clock), 0)
	sy.cuts.endSync(now, p, m)
	p.MarkApplied(clock, sy.clock.Tick(0))
}

// applyUpdate takes one update from a relay whose clock read the given value. p is nil unless that is a member.
func (sy *syncs) applyUpdate(now timebase.Instant, p *replication.Peer, u *wire.Update, clock timebase.Logical) error {
	if err := validateRemote(u, clock); err != nil {
		sy.count(count.WritesRefused)
		return err
	}
	if u.Key.Kind == wire.SystemKind {
		sy.snapshots.heardOf(now, u)
		if sy.presence.refute(now, u) {
			return nil
		}
	}
	sy.merger.merge(now, u, p)
	return nil
}
