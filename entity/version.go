package entity

import (
	"cmp"
	"fmt"

	"github.com/driftless-go/driftless/shared"
)

// Stamp is what the accepting relay gives an update: its Lamport clock and its id.
type Stamp struct {
	Clock shared.Time
	Relay RelayID
}

// String returns the stamp as clock@relay.
func (s Stamp) String() string { return fmt.Sprintf("%d@%d", s.Clock, s.Relay) }

// Version orders the updates of one entity. The fields are compared in the order given.
// For a shared entity Term, Owner and Session are zero, and so the stamp decides.
// The zero Version is older than any update.
type Version struct {
	// Final marks the deletion of a spawned entity, which nothing undoes.
	Final bool
	// Term rises with each change of owner, so that an older owner's write never beats a newer owner's.
	Term uint64
	// Owner settles a tie between two players who create one named entity at once.
	Owner PlayerID
	// Session counts the owner's connections, so that a write still on its way through
	// the relay that the owner has left never beats one made afterwards.
	Session uint32
	Stamp   Stamp
	// Writer breaks ties for a causal entity, whose Stamp is its writer's clock and names no relay.
	Writer PlayerID
}

// Supersedes is the merge rule of relays and clients alike: an update is applied
// only if its version supersedes the one held. It is a strict total order, so replicas
// that get the same updates agree, in whatever order and however often they get them.
func (v Version) Supersedes(held Version) bool {
	if v.Final != held.Final {
		return v.Final
	}
	return cmp.Or(
		cmp.Compare(v.Term, held.Term),
		cmp.Compare(v.Owner, held.Owner),
		cmp.Compare(v.Session, held.Session),
		cmp.Compare(v.Stamp.Clock, held.Stamp.Clock),
		cmp.Compare(v.Stamp.Relay, held.Stamp.Relay),
		cmp.Compare(v.Writer, held.Writer),
	) > 0
}
