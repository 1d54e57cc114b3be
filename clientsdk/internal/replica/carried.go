package replica

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/internal/timebase"
)

// catchUpTimeout is how long after loading a replica keeps versions that its new relay lacks.
// By then their writers have failed over too, and sent them again.
const catchUpTimeout = 3 * time.Second

// carried lists the entities with a version that is carried over from an earlier connection, and rolls back those that the group has lost.
//
// Invariant: every live entity with an overlay is in the list, and while a connection is loaded its expiry is scheduled.
// The list may also name one that the relay has caught up with, which is then skipped.
type carried struct {
	view     *View
	giveUps  *giveUps
	resender *resender

	entries  []*Entry
	expireAt timebase.Instant
}

func (c *carried) add(e *Entry, version record) {
	e.confirmed.carryOver(version)
	c.entries = append(c.entries, e)
}

func (c *carried) expireBy(at timebase.Instant) { c.expireAt = min(c.expireAt, at) }

func (c *carried) disconnected() { c.expireAt = timebase.Never }

// loaded sends again the client's own versions that the relay lacks, and starts the wait for the others.
func (c *carried) loaded(now timebase.Instant) {
	c.entries = slices.DeleteFunc(c.entries, func(e *Entry) bool { return e.confirmed.overlay == nil })
	for _, e := range c.entries {
		c.resender.resendIfLacking(now, e, e.confirmed.overlay)
	}
	c.expireAt = now.Add(catchUpTimeout)
}

// expire rolls back the versions that the relay still lacks, other than those that it is being asked about.
func (c *carried) expire(now timebase.Instant, isBeingFetched func(*Entry) bool) {
	var waiting []*Entry
	for _, e := range c.entries {
		if e.confirmed.overlay == nil {
			continue
		}
		if isBeingFetched(e) {
			waiting = append(waiting, e)
		} else {
			c.rollBack(now, e)
		}
	}
	c.entries = waiting
	c.expireAt = timebase.Never
	if len(waiting) > 0 {
		c.expireAt = now.Add(sweepInterval)
	}
}

func (c *carried) rollBack(now timebase.Instant, e *Entry) {
	lost := e.confirmed.overlay
	e.confirmed.dropOverlay()
	changed := c.view.refresh(now, e)
	if !changed {
		return
	}
	c.view.extendTrail(now, e)
	c.view.markRollback(e, errLost)
	if lost.mine && !encoded.Equal(lost.value, e.confirmed.base.value) {
		c.giveUps.find(e).noteLostWrite()
	}
}
