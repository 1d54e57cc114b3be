package replica

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/shared"
)

// A relay bounds how long it works on a call, but the question and the answer can each be held up behind
// large values on a bad link. So the client keeps the time of every call that promises to end.

const (
	readTimeout = 3 * time.Second
	// stallTimeout is how long past its deadline a receipt waits on a link that is not delivering. On one that is,
	// it waits for the verdict, since only relays know whether a reader has a looser deadline.
	stallTimeout = 3 * time.Second
	// expiryInterval is how often open calls are looked at.
	expiryInterval = 100 * time.Millisecond
)

var (
	errCutOff      = fmt.Errorf("%w: the client has lost its relay and is reconnecting", shared.ErrDisconnected)
	errReadTimeout = fmt.Errorf("%w from the relay within %v", shared.ErrUnavailable, readTimeout)
	errStalled     = fmt.Errorf("%w: the link to the relay is too slow to confirm the write", shared.ErrMissed)
)

// expireCalls ends the calls that have run out of time.
func (r *Replica) expireCalls(now shared.Time) {
	next := shared.Never
	for _, call := range r.calls.inOrder() {
		end, err := r.expiry(now, call)
		if end <= now {
			r.news = r.news || call.transfer != nil
			r.Cancel(call, err)
		} else {
			next = min(next, end)
		}
	}
	r.calls.expireAt = max(next, now.Add(expiryInterval))
}

// expiry returns when a call is to end if nothing changes, and with which error.
func (r *Replica) expiry(now shared.Time, call *Call) (shared.Time, error) {
	connected := r.conn != nil
	switch {
	case call.fetch != nil && connected:
		return call.startedAt.Add(readTimeout), errReadTimeout
	case call.fetch != nil: // it waits for the next connection for as long as its lease lasts
		return min(r.readUntil, call.startedAt.Add(readTimeout)), errCutOff
	case call.transfer != nil && connected:
		return call.startedAt.Add(transferTimeout), errTransferTimeout
	case call.transfer != nil:
		return call.startedAt.Add(reconnectTimeout), errCutOff
	case call.receipt.ticket != nil:
		return r.receiptExpiry(now, call)
	}
	return shared.Never, nil
}

func (r *Replica) receiptExpiry(now shared.Time, call *Call) (shared.Time, error) {
	deadline := now + call.receipt.deadline - r.clock.estimate(now)
	if r.conn == nil && call.asked {
		return now, errUnconfirmed
	}
	if r.conn == nil {
		return deadline, errUnconfirmed
	}
	stalledSince := max(deadline, call.startedAt)
	if call.asked {
		lastAckedSentAt := r.readUntil.Add(-link.ReadLease)
		stalledSince = max(stalledSince, min(lastAckedSentAt, r.conn.drainedAt))
	}
	return stalledSince.Add(stallTimeout), errStalled
}
