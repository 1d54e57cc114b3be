package replica

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// maxCalls is how many calls can wait at once. It is within what a relay allows.
const maxCalls = 4096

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

	startedAt shared.Time
	asked     bool // its question has been put on this connection
	lostWrite bool // it gives up an entity whose last write has been rolled back since
	ended     bool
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
	expireAt shared.Time // when to look for calls that have run out of time
}

func (cs *calls) nextID() uint64 {
	cs.last++
	return cs.last
}

// inOrder returns the open calls, oldest first.
func (cs *calls) inOrder() []*Call {
	return slices.SortedFunc(maps.Values(cs.open), func(a, b *Call) int { return cmp.Compare(a.id, b.id) })
}

func (cs *calls) start(now shared.Time, call *Call) *Call {
	call.Done, call.startedAt = make(chan struct{}), now
	if len(cs.open) >= maxCalls {
		call.Err = fmt.Errorf("%w: more than %d calls are waiting", shared.ErrLimit, maxCalls)
		close(call.Done)
		return call
	}
	call.id = cs.nextID()
	cs.open[call.id] = call
	cs.expireAt = min(cs.expireAt, now.Add(expiryInterval))
	return call
}

func (cs *calls) finish(call *Call, err error) {
	if cs.open[call.id] == call {
		delete(cs.open, call.id)
		call.Err, call.ended = err, true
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
	for _, call := range r.calls.inOrder() {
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
	call := r.calls.start(now, &Call{barrier: b})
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

// resendCalls puts the open questions again, on a new connection. Transfers wait until it has loaded.
func (r *Replica) resendCalls(now shared.Time) {
	cs := &r.calls
	if cs.unleased != nil {
		cs.unleased.seq = 0
	}
	for _, call := range cs.inOrder() {
		switch {
		case call.barrier != nil:
			call.barrier.seq, r.conn.urgent = 0, true
		case call.fetch != nil:
			r.askFetch(now, call)
		case call.depend != nil:
			r.tell(now, call.depend)
		}
	}
}
