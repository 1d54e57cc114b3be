// Package quorum tracks a question that is put to several relays, and who has yet to answer it.
package quorum

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/group"
)

// RetryInterval is how soon a question is repeated. A link that breaks loses the messages that were on it.
const RetryInterval = 500 * time.Millisecond

// Call is one question. The zero value is done.
//
// Invariant: each relay is counted once, and only for an answer that has this call's ID.
type Call struct {
	id      uint64
	pending []entity.RelayID
	retryAt timebase.Instant
}

// Start returns a call that waits for the given relays. It keeps the slice.
func Start(id uint64, relays []entity.RelayID) Call { return Call{id: id, pending: relays} }

// ID returns the number that the question and its answers carry.
func (c *Call) ID() uint64 { return c.id }

// Pending returns the relays that have yet to answer. The caller must not change the result.
func (c *Call) Pending() []entity.RelayID { return c.pending }

// Done reports whether every relay has answered.
func (c *Call) Done() bool { return len(c.pending) == 0 }

// Awaits reports whether a relay has yet to answer.
func (c *Call) Awaits(relay entity.RelayID) bool { return slices.Contains(c.pending, relay) }

// Ack counts a relay's answer to the call with the given ID, and reports whether this call was waiting for it.
func (c *Call) Ack(id uint64, from entity.RelayID) bool {
	i := slices.Index(c.pending, from)
	if id != c.id || i < 0 {
		return false
	}
	c.pending = slices.Delete(c.pending, i, i+1)
	return true
}

// TakeDue returns the relays to which the question is to be sent now, and starts the wait for the next try.
func (c *Call) TakeDue(now timebase.Instant) []entity.RelayID {
	if now < c.retryAt {
		return nil
	}
	c.retryAt = now.Add(RetryInterval)
	return c.pending
}

// Unreachable returns the relays that have yet to answer and cannot.
func (c *Call) Unreachable(view *group.View) []entity.RelayID {
	return slices.DeleteFunc(slices.Clone(c.pending), view.Up)
}
