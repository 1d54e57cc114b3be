package replica

import (
	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// causalWaiter is a request that a cut or a refused bundle can end.
//
// Invariant: each is asked after every such change, so none waits for something that has happened.
type causalWaiter interface {
	causalChanged()
}

func (c *Causal) notifyWaiters() {
	for _, waiter := range calls.Open[causalWaiter](c.calls) {
		waiter.causalChanged()
	}
}

// Confirmed starts a call that ends when every causal write made so far is shown or refused.
// It is nil if they all are.
func (c *Causal) Confirmed(now timebase.Instant) *calls.Call {
	if c.bundles.Len() == 0 {
		return nil
	}
	request := &confirmedRequest{causal: c, serial: c.bundles.LastSerial()}
	c.calls.Start(now, request)
	return &request.Call
}

// confirmedRequest waits for the bundles up to a serial. It asks the relay nothing.
type confirmedRequest struct {
	calls.Call
	causal *Causal
	serial uint64
}

func (r *confirmedRequest) causalChanged() {
	if oldest := r.causal.bundles.Oldest(); oldest == nil || oldest.Serial() > r.serial {
		r.End(nil)
	}
}

func (r *confirmedRequest) Deadline(timebase.Instant) (timebase.Instant, error) {
	return timebase.Never, nil
}

func (r *confirmedRequest) Reconnected(timebase.Instant) {}
func (r *confirmedRequest) Decided(m *wire.Verdict)      { r.End(m.Err) }
func (r *confirmedRequest) Cancelled()                   {}

// Past names a cut. Its frontier alone does not, since it counts only the writes that the room's present copy has
// accepted, and not those that came from a disk or a snapshot.
type Past struct {
	Frontier wire.Frontier
	// Order is the highest clock in the cut, or zero if that is not known.
	Order timebase.Logical
}

// Past returns the cut that the replica shows.
func (c *Causal) Past() Past { return Past{Frontier: c.frontier, Order: c.cutOrder} }

// Depend starts a call that ends when the replica shows at least a past. It is nil if it already does.
func (c *Causal) Depend(now timebase.Instant, past Past) *calls.Call {
	request := &dependRequest{causal: c, past: past, cutsBefore: c.cuts}
	if request.isMet() {
		return nil
	}
	c.calls.Start(now, request)
	if !request.Ended() {
		request.ask(now)
	}
	return &request.Call
}

// dependRequest waits for a cut that covers another client's past. A verdict comes only if the seal is wrong.
type dependRequest struct {
	calls.Call
	causal     *Causal
	past       Past
	cutsBefore int
}

func (r *dependRequest) isMet() bool {
	c, vector := r.causal, r.past.Frontier.Vector
	isNewCut, reachesOrder := c.cuts > r.cutsBefore, c.cutOrder >= r.past.Order
	if len(vector) == 0 && r.past.Order != 0 {
		// Any earlier copy of the room covers an empty frontier, and may have the last write without those concurrent with it.
		return isNewCut && reachesOrder
	}
	// A new cut that falls short of the order has all that the group still has.
	return c.frontier.Vector.Covers(vector) && (reachesOrder || isNewCut)
}

func (r *dependRequest) ask(now timebase.Instant) {
	r.causal.uplink.SendOp(now, &wire.Depend{Call: r.ID(), Frontier: r.past.Frontier})
}

func (r *dependRequest) causalChanged() {
	if r.isMet() {
		r.End(nil)
	}
}

func (r *dependRequest) Deadline(timebase.Instant) (timebase.Instant, error) {
	return timebase.Never, nil
}

func (r *dependRequest) Reconnected(now timebase.Instant) { r.ask(now) }
func (r *dependRequest) Decided(m *wire.Verdict)          { r.End(m.Err) }
func (r *dependRequest) Cancelled()                       {}
