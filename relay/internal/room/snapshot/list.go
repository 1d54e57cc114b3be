package snapshot

import (
	"slices"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// List is the snapshots of a room's earlier copies that its running copy has not restored. The zero value is empty.
type List struct{ snapshots []*Snapshot }

// Add appends snapshots.
func (l *List) Add(snapshots ...*Snapshot) { l.snapshots = append(l.snapshots, snapshots...) }

// All returns the snapshots, oldest first.
func (l *List) All() []*Snapshot { return l.snapshots }

// DeleteFunc drops the snapshots for which drop reports true.
func (l *List) DeleteFunc(drop func(*Snapshot) bool) {
	l.snapshots = slices.DeleteFunc(l.snapshots, drop)
}

// Sweep drops the snapshots that nobody can need.
func (l *List) Sweep(now timebase.Instant, view *group.View) {
	l.snapshots = slices.DeleteFunc(l.snapshots, func(s *Snapshot) bool { return !s.Needed(now, view) })
}

// EnterEpoch moves the snapshots to an epoch, and drops those that it has left behind.
func (l *List) EnterEpoch(epoch uint64) {
	l.DeleteFunc(func(s *Snapshot) bool { return !s.EnterEpoch(epoch) })
}

// Supersede gives the snapshots a newer version of an entity that they have, before the running copy forgets it.
func (l *List) Supersede(e *table.Entry) {
	for _, s := range l.snapshots {
		s.supersede(e)
	}
}

// Has reports whether any snapshot has a version of an entity.
func (l *List) Has(key wire.Key) bool {
	return slices.ContainsFunc(l.snapshots, func(s *Snapshot) bool { return s.has(key) })
}
