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

// Depend starts a call that ends when the replica shows at least a frontier. It is nil if it already does.
func (c *Causal) Depend(now timebase.Instant, frontier wire.Frontier) *calls.Call {
	if c.covers(frontier) {
		return nil
	}
	request := &dependRequest{causal: c, frontier: frontier}
	c.calls.Start(now, request)
	if !request.Ended() {
		request.ask(now)
	}
	return &request.Call
}

func (c *Causal) covers(frontier wire.Frontier) bool {
	return c.frontier.Vector.Covers(frontier.Vector)
}

// dependRequest waits for a cut that covers another client's frontier. A verdict comes only if the seal is wrong.
type dependRequest struct {
	calls.Call
	causal   *Causal
	frontier wire.Frontier
}

func (r *dependRequest) ask(now timebase.Instant) {
	r.causal.uplink.SendOp(now, &wire.Depend{Call: r.ID(), Frontier: r.frontier})
}

func (r *dependRequest) causalChanged() {
	if r.causal.covers(r.frontier) {
		r.End(nil)
	}
}

func (r *dependRequest) Deadline(timebase.Instant) (timebase.Instant, error) {
	return timebase.Never, nil
}

func (r *dependRequest) Reconnected(now timebase.Instant) { r.ask(now) }
func (r *dependRequest) Decided(m *wire.Verdict)          { r.End(m.Err) }
func (r *dependRequest) Cancelled()                       {}
