package replica

import (
	"fmt"

	"github.com/driftless-go/driftless/clientsdk/internal/baseline"
	"github.com/driftless-go/driftless/clientsdk/internal/changelog"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// Entry is one entity. It is one allocation, with a struct for each part's share of it.
//
// Invariant: a game is shown its own pending write if there is one, else the overlay, else the relay's version.
// Whoever changes one of those then calls View.refresh.
type Entry struct {
	id   entity.ID
	kind *Kind

	confirmed confirmed
	pending   *write     // nil unless the writeQueue has a write to it
	lastValue *lastValue // nil unless the client has deleted it
	shown     shown
	change    changelog.Node[Entry]
	baseline  baseline.Ref
}

func (e *Entry) key() wire.Key { return wire.Key{Kind: e.kind.name, ID: e.id} }

func (e *Entry) setPending(w *write)          { e.pending = w }
func (e *Entry) setLastValue(last *lastValue) { e.lastValue = last }

func (e *Entry) showsPending() bool { return e.pending != nil && e.pending.isShown() }

// showsBase reports whether neither an own write nor a version from an earlier connection covers the relay's.
func (e *Entry) showsBase() bool { return !e.showsPending() && e.confirmed.overlay == nil }

// isDisputed reports whether e shows a version from an earlier connection, which outranks the relay's but was accepted
// before it. The two come from different sides of a partition, and the relay's may be the later write.
func (e *Entry) isDisputed() bool {
	c := &e.confirmed
	carried := c.overlay != nil && !c.overlay.isCausal() && !e.showsPending()
	return carried && c.base.value != nil && c.base.stamp() > c.overlay.stamp() && !encoded.Equal(c.base.value, c.overlay.value)
}

func (e *Entry) traits() entity.Traits {
	if e.pending != nil {
		return e.pending.traits
	}
	return e.confirmed.newest().traits
}

// isLeftOver reports whether e is shown only because an earlier connection brought it. It may have been deleted long ago.
func (e *Entry) isLeftOver(connection uint32) bool {
	shownFromRelay := e.shown.exists && e.pending == nil
	return shownFromRelay && !e.confirmed.newest().isCausal() && e.confirmed.onRelay(connection) == nil
}

// mayReappear reports whether an entity that is not shown has a write or a version that could show it again.
func (e *Entry) mayReappear() bool {
	c := &e.confirmed
	ownWrites := e.pending != nil || c.causalWrites > 0
	return ownWrites || c.overlay != nil || c.base.value != nil
}

// entityError adds to err which entity it is about.
func entityError(key wire.Key, err error) error {
	return fmt.Errorf("%q entity %v: %w", key.Kind, key.ID, err)
}
