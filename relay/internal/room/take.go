package room

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// A take is a grant whose version is a deletion. Its owner is the taker and its session the taker's ticket, so any
// arbiter can tell the winner again. It is not final: one that never had its quorum must lose to a later grant.

// disclaim takes the owner out of a spawn that is in order.
func disclaim(u *wire.Update) error {
	if !isSpawned(u.Key.ID) || u.Traits.Has(entity.TraitShared) || !u.Traits.Has(entity.TraitStays) {
		return fmt.Errorf("%w: only a spawned entity of an owned kind that stays can start with no owner", shared.ErrInvalid)
	}
	u.Version.Owner, u.Version.Session = 0, 0
	return nil
}

func (e *entry) taken() bool {
	record := e.record()
	return isTake(&record)
}

func isTake(record *wire.Record) bool {
	return record.Deleted && !record.Version.Final && isSpawned(record.Key.ID) && record.Key.Kind != wire.SystemKind
}

// takenBy reports whether m is the take that deleted the entity, asked again.
func (e *entry) takenBy(m *wire.Transfer) bool {
	return m.Take && e.taken() && e.version.Owner == m.From && e.version.Session == m.Ticket
}

// takeSaved reports false while a restart could bring back what t has taken.
func (r *Room) takeSaved(now shared.Time, t *transfer) bool {
	if e := r.store.find(t.request.Key); !t.request.Take || e == nil || !e.durable() || r.cfg.Disk == nil {
		return true
	}
	saved, _ := r.onDisk(now, t.clock) // a disk that fails is tried again, until the take runs out of patience
	return saved
}
