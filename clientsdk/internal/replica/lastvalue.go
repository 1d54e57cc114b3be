package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/internal/timebase"
)

// lastValueLife is how long an acked deletion is sent again with its last value. Relays keep theirs as long.
const lastValueLife = 30 * time.Second

// lastValue is the client's own value of a spawned entity, as it was when the client deleted that.
//
// Invariant: it goes ahead of the deletion to every relay that may lack it, since readers are given it with the removal.
// It is lazy, so a relay that lacks the entity shows it only to readers who have that from elsewhere.
type lastValue struct {
	content
	// coveredOn is a connection whose relay needs no repeat of it, or zero.
	coveredOn uint32
	deletedAt timebase.Instant
}

// lastValueOf returns what to keep of an entity that the client is about to delete, or nil.
func lastValueOf(now timebase.Instant, e *Entry, connection uint32) *lastValue {
	c := &e.confirmed
	last := &lastValue{coveredOn: connection, deletedAt: now}
	switch newest := c.newest(); {
	case e.id.Name() != "" || !e.shown.exists:
		return nil
	case e.showsPending():
		last.content = e.pending.latest.asLazy()
	case newest.mine:
		last.content = content{value: newest.value, made: newest.made, shownAt: newest.shownAt, place: newest.place}
	default:
		return nil
	}

	fromEarlierConnection := c.overlay != nil || c.base.hasVersion() && c.connection != connection
	if fromEarlierConnection || e.showsPending() && e.pending.contested {
		last.coveredOn = 0
	}
	return last
}

// isSpent reports whether an acked deletion can go again without the value. onRelay may be nil.
func (l *lastValue) isSpent(now timebase.Instant, onRelay *record) bool {
	return now.Sub(l.deletedAt) > lastValueLife || onRelay != nil && encoded.Equal(onRelay.value, l.value)
}
