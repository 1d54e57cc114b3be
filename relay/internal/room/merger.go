package room

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/replication"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

// maxClock, in the year 3111, leaves the wire room for whatever follows. A clock that is merely
// wrong is let through: it is still a Lamport clock.
const maxClock timebase.Logical = 1 << 55

// merger commits updates that another copy of the room has accepted. It has no state of its own.
//
// Invariant: every relay makes the same version of the same two, in whichever order they come.
type merger struct {
	*env
	table      *table.Table
	tombstones *tombstones
	committer  *committer
}

// merge commits an update. from is the neighbour that sent it, or nil.
func (m *merger) merge(now timebase.Instant, u *wire.Update, from *replication.Peer) {
	preEpoch := m.view.Epoch != 0 && (from == nil || !from.Synced())
	e := m.table.Find(u.Key)

	var rewritten bool
	if e == nil {
		rewritten = m.tombstones.deleteAgain(u)
	} else {
		rewritten = carryIntoNewTerm(e, u)
	}
	if rewritten {
		from = nil // the sender needs to hear of it too
	}
	if from != nil && e != nil && e.Version() == u.Version {
		from.AlreadyHas(e)
	}

	e = m.committer.commit(now, u, source{peer: from})
	if preEpoch {
		e.MarkPreEpoch()
	}
}

// carryIntoNewTerm handles two versions with one owner and different terms, of which the one with the earlier term is
// the later write. That happens when the owner writes through a relay that has yet to hear of its new term. The write
// would lose, though its writer is the owner, so u becomes that write under the new term. It reports whether u did.
func carryIntoNewTerm(e *table.Entry, u *wire.Update) bool {
	if e.Version().Term == u.Version.Term || e.Version().Owner != u.Version.Owner {
		return false
	}
	if u.Key.Spawned() && (e.Deleted() || u.Deleted) {
		return false
	}
	write, grant := e.Update(table.AtOnce), *u
	if write.Version.Term > grant.Version.Term {
		write, grant = grant, write
	}
	write.Version.Term = grant.Version.Term
	isOwnersWrite := write.Version.Session != 0
	if !isOwnersWrite || write.MadeAt() <= grant.MadeAt() || !write.Version.Supersedes(grant.Version) {
		return false
	}
	*u = write
	return true
}

// possible reports whether a record from elsewhere is one that a relay can have made, and can follow.
func possible(record *wire.Record) bool {
	inRange := record.Version.Term < wire.MaxEpoch<<32 && record.Clock() <= maxClock
	return inRange && record.Traits.Valid() && record.MadeAt().Logical() <= record.Clock()
}

// validateRemote vets an update in a Sync whose sender's clock read the given value.
func validateRemote(u *wire.Update, clock timebase.Logical) error {
	fromTheFuture := u.Clock() > clock && !u.Traits.Has(entity.TraitCausal)
	switch {
	case fromTheFuture || !possible(&u.Record):
		return fmt.Errorf("%w: an impossible update", shared.ErrProtocol)
	case u.Key.Kind == wire.SystemKind:
		return checkSystem(&u.Record)
	case u.Deleted:
		return nil
	}
	return entity.Validate(u.Value, shared.MaxValueDepth)
}
