package replica

import (
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/emitter"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Barriers lets a game wait until the relay has what it has written.
//
// Invariant: a barrier is passed only when the relay has acked all that was ready when it was raised.
type Barriers struct {
	uplink  *uplink.Schedule
	calls   *calls.Table
	writes  *writeQueue
	emitter *emitter.Emitter
	causal  *Causal

	waiting  []*barrierRequest
	unleased barrier // behind the last write that was made with no lease
}

type barrierState uint8

const (
	passed barrierState = iota
	awaitingSend
	awaitingAck
)

// barrier is a point in what the client sends. The zero value has been passed.
type barrier struct {
	state barrierState
	seq   uint64 // if awaitingAck, the packet that left nothing behind
}

func (b *barrier) raise() { b.state = awaitingSend }

func (b *barrier) sent(seq uint64) {
	if b.state == awaitingSend {
		b.state = awaitingAck
		b.seq = seq
	}
}

func (b *barrier) acked(ack uint64) {
	if b.state == awaitingAck && b.seq <= ack {
		b.state = passed
	}
}

// PendingBytes returns about how many bytes of writes and events have yet to be acked.
func (bs *Barriers) PendingBytes() int {
	return bs.writes.bytes + bs.emitter.UnackedBytes() + bs.causal.bundles.UnackedBytes()
}

// Flush sends every write now. The call ends when the relay has acked them.
// It is nil if there is nothing to wait for.
func (bs *Barriers) Flush(now timebase.Instant) *calls.Call {
	if bs.PendingBytes() == 0 {
		return nil
	}
	bs.writes.releaseAll()
	return bs.await(now)
}

// Settle is like Flush, but leaves alone the writes that were made under a lease.
func (bs *Barriers) Settle(now timebase.Instant) *calls.Call {
	if bs.unleased.state == passed {
		return nil
	}
	return bs.await(now)
}

func (bs *Barriers) await(now timebase.Instant) *calls.Call {
	request := &barrierRequest{barriers: bs, barrier: barrier{state: awaitingSend}}
	bs.calls.Start(now, request)
	if !request.Ended() {
		bs.waiting = append(bs.waiting, request)
	}
	bs.uplink.RequestAck()
	bs.uplink.SendWatermark(now)
	return &request.Call
}

func (bs *Barriers) noteUnleasedWrite() { bs.unleased.raise() }

// sent notes that packet seq leaves nothing ready behind.
func (bs *Barriers) sent(seq uint64) {
	bs.unleased.sent(seq)
	for _, request := range bs.waiting {
		request.barrier.sent(seq)
	}
}

func (bs *Barriers) acked(ack uint64) {
	bs.unleased.acked(ack)
	for _, request := range bs.waiting {
		request.barrier.acked(ack)
		if request.isPassed() {
			request.End(nil)
		}
	}
	bs.waiting = slices.DeleteFunc(bs.waiting, (*barrierRequest).isPassed)
}

// reconnected forgets a packet number of the last connection.
func (bs *Barriers) reconnected() {
	if bs.unleased.state == awaitingAck {
		bs.unleased.raise()
	}
}

func (bs *Barriers) withdraw(request *barrierRequest) {
	bs.waiting = slices.DeleteFunc(bs.waiting, func(other *barrierRequest) bool { return other == request })
}

// barrierRequest is one Flush or Settle.
type barrierRequest struct {
	calls.Call
	barriers *Barriers
	barrier  barrier
}

func (r *barrierRequest) isPassed() bool { return r.barrier.state == passed }

func (r *barrierRequest) Deadline(timebase.Instant) (timebase.Instant, error) {
	return timebase.Never, nil
}

func (r *barrierRequest) Reconnected(timebase.Instant) {
	r.barrier.raise()
	r.barriers.uplink.RequestAck()
}

func (r *barrierRequest) Decided(m *wire.Verdict) { r.End(m.Err) }

func (r *barrierRequest) Cancelled() { r.barriers.withdraw(r) }
