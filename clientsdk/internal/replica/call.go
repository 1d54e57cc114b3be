package replica

import (
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxCalls is how many calls can wait at once. It is within what a relay allows.
const maxCalls = 4096

var errCutOff = fmt.Errorf("%w: the client has lost its relay and is reconnecting", shared.ErrDisconnected)

// Call is something that a game is waiting for. Value and Err are set before Done is closed.
type Call struct {
	Done  chan struct{}
	Value *Value
	Err   error

	id uint64
	// One of these says what the call is for.
	fetch    *wire.Fetch
	receipt  Receipt
	barrier  *barrier
	transfer *wire.Transfer
	depend   *wire.Depend
	serial   uint64 // of a bundle that is to be confirmed

	giveUpAt shared.Time // for a transfer with no connection
	asked    bool        // its question has been put on this connection
}

// barrier is passed when the relay has acknowledged all that was ready when it was made.
type barrier struct {
	seq uint64 // the packet that completes that, once it has been sent
}

type calls struct {
	last     uint64
	open     map[uint64]*Call
	unasked  []*Call // receipts whose writes have yet to be sent
	barriers []*Call
	unleased *barrier    // behind the last write that was made with no lease
	expireAt shared.Time // when to look for calls that can no longer succeed
}

func (cs *calls) start(call *Call) *Call {
	call.Done = make(chan struct{})
	if len(cs.open) >= maxCalls {
		call.Err = fmt.Errorf("%w: more than %d calls are waiting", shared.ErrLimit, maxCalls)
		close(call.Done)
		return call
	}
	cs.last++
	call.id, cs.open[cs.last] = cs.last, call
	return call
}

func (cs *calls) finish(call *Call, err error) {
	if cs.open[call.id] == call {
		delete(cs.open, call.id)
		call.Err = err
		close(call.Done)
	}
}

// Cancel ends a call with err, unless it has ended.
func (r *Replica) Cancel(call *Call, err error) {
	r.calls.finish(call, err)
	isCall := func(other *Call) bool { return other == call }
	r.calls.unasked = slices.DeleteFunc(r.calls.unasked, isCall)
	r.calls.barriers = slices.DeleteFunc(r.calls.barriers, isCall)
}

// CancelAll ends every call with err.
func (r *Replica) CancelAll(err error) {
	for _, call := range r.calls.open {
		r.calls.finish(call, err)
	}
}

// Flush sends every write now. The call ends when the relay has acknowledged them.
// It is nil if there is nothing to wait for.
func (r *Replica) Flush(now shared.Time) *Call {
	if r.PendingBytes() == 0 {
		return nil
	}
	r.pending.releaseAll()
	return r.await(now, &barrier{})
}

// Settle is like Flush, but leaves alone the writes that were made under a lease.
func (r *Replica) Settle(now shared.Time) *Call {
	if r.calls.unleased == nil {
		return nil
	}
	return r.await(now, &barrier{})
}

func (r *Replica) await(now shared.Time, b *barrier) *Call {
	call := r.calls.start(&Call{barrier: b})
	if call.Err == nil {
		r.calls.barriers = append(r.calls.barriers, call)
	}
	if r.conn != nil {
		r.conn.urgent = true
		r.report(now, nil)
	}
	return call
}

// place notes that packet seq leaves nothing ready behind.
func (cs *calls) place(seq uint64) {
	if b := cs.unleased; b != nil && b.seq == 0 {
		b.seq = seq
	}
	for _, call := range cs.barriers {
		if call.barrier.seq == 0 {
			call.barrier.seq = seq
		}
	}
}

func (b *barrier) passed(ack uint64) bool { return b.seq != 0 && b.seq <= ack }

func (cs *calls) acknowledge(ack uint64) {
	if cs.unleased != nil && cs.unleased.passed(ack) {
		cs.unleased = nil
	}
	cs.barriers = slices.DeleteFunc(cs.barriers, func(call *Call) bool {
		if !call.barrier.passed(ack) {
			return false
		}
		cs.finish(call, nil)
		return true
	})
}

// resendCalls puts the open questions again, on a new connection.
func (r *Replica) resendCalls(now shared.Time) {
	cs := &r.calls
	if cs.unleased != nil {
		cs.unleased.seq = 0
	}
	for _, id := range slices.Sorted(maps.Keys(cs.open)) {
		switch call := cs.open[id]; {
		case call.barrier != nil:
			call.barrier.seq, r.conn.urgent = 0, true
		case call.fetch != nil:
			r.askFetch(now, call)
		case call.transfer != nil:
			r.askTransfer(now, call)
		case call.depend != nil:
			r.tell(now, call.depend)
		}
	}
}

// expireCalls ends the calls that cannot succeed without a connection.
// A read waits for the next one for as long as its lease lasts.
func (r *Replica) expireCalls(now shared.Time) {
	cs := &r.calls
	cs.expireAt = shared.Never
	if r.conn != nil {
		return
	}
	for _, call := range cs.open {
		end, err := shared.Never, errCutOff
		switch {
		case call.fetch != nil:
			end = r.readUntil
		case call.transfer != nil:
			end = call.giveUpAt
		case call.receipt.ticket != nil:
			if end, err = now, errUnconfirmed; !call.asked {
				end += call.receipt.deadline - r.clock.estimate(now)
			}
		}
		if end <= now {
			r.Cancel(call, err)
		} else {
			cs.expireAt = min(cs.expireAt, end)
		}
	}
}
