package replica

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// A receipt waits this long past its deadline, or past the call of Wait if that is later. Relays give up
// a little sooner, and say who was late, but their verdict can be held up or lost.
const (
	receiptTimeout        = 3 * time.Second
	durableReceiptTimeout = 6 * time.Second
)

var (
	errUnconfirmed = fmt.Errorf("%w: the connection was lost before the write was confirmed", shared.ErrMissed)
	errStalled     = fmt.Errorf("%w: the link to the relay is too slow to confirm the write", shared.ErrMissed)
)

// Receipt stands for one timed write.
type Receipt struct {
	ref             *writeRef
	start, deadline timebase.RoomTime
	due             timebase.Instant // the deadline by the client's own clock, which no relay corrects
	durable         bool
}

func (r *Receipt) timeout() time.Duration {
	if r.durable {
		return durableReceiptTimeout
	}
	return receiptTimeout
}

// Receipts asks the relay whether timed writes met their deadlines.
//
// Invariant: the question leaves no earlier than its write and, for a live write, on the same connection,
// since it names the write by its packet.
type Receipts struct {
	session *session.Session
	uplink  *uplink.Schedule
	calls   *calls.Table

	unasked []*receiptRequest
}

// Wait starts a call that ends with the verdict on a timed write.
func (rs *Receipts) Wait(now timebase.Instant, receipt Receipt) *calls.Call {
	request := &receiptRequest{receipts: rs, receipt: receipt}
	rs.calls.Start(now, request)
	if err := receipt.ref.err; err != nil {
		request.End(err)
	}
	if request.Ended() {
		return &request.Call
	}
	rs.unasked = append(rs.unasked, request)
	if !rs.session.Attached() {
		rs.calls.CheckBy(now)
	} else if receipt.ref.isSent() {
		rs.uplink.SendBy(now)
	}
	return &request.Call
}

// queueQuestions asks about the writes that have been sent and are being waited for.
func (rs *Receipts) queueQuestions() {
	kept := rs.unasked[:0]
	for _, request := range rs.unasked {
		ref := request.receipt.ref
		switch {
		case ref.err != nil:
			request.End(ref.err)
		case !ref.isSent():
			kept = append(kept, request)
		case !ref.causal && ref.connection != rs.session.Number():
			request.End(errUnconfirmed)
		default:
			request.ask()
		}
	}
	clear(rs.unasked[len(kept):])
	rs.unasked = kept
}

func (rs *Receipts) withdraw(request *receiptRequest) {
	rs.unasked = slices.DeleteFunc(rs.unasked, func(other *receiptRequest) bool { return other == request })
}

// receiptState is how far a receiptRequest has come.
type receiptState uint8

const (
	awaitingWrite receiptState = iota // its write has yet to leave
	awaitingVerdict
)

// receiptRequest is one wait for a receipt.
type receiptRequest struct {
	calls.Call
	receipts *Receipts
	receipt  Receipt
	state    receiptState
}

func (r *receiptRequest) ask() {
	r.state = awaitingVerdict
	ref := r.receipt.ref
	r.receipts.session.Queue(&wire.Confirm{
		Call: r.ID(), Key: ref.key, Sent: ref.seq, Causal: ref.causal,
		Start: r.receipt.start.Wire(), Deadline: r.receipt.deadline.Wire(),
	})
}

func (r *receiptRequest) Deadline(now timebase.Instant) (timebase.Instant, error) {
	switch {
	case r.receipts.session.Attached():
		return max(r.receipt.due, r.StartedAt()).Add(r.receipt.timeout()), errStalled
	case r.state == awaitingVerdict:
		return now, errUnconfirmed
	}
	return r.receipt.due, errUnconfirmed
}

// Reconnected has nothing to repeat: a question that has been put ends with its connection.
func (r *receiptRequest) Reconnected(timebase.Instant) {}

// Decided prefers the reason why the write was refused, if it was.
func (r *receiptRequest) Decided(m *wire.Verdict) { r.End(cmp.Or(r.receipt.ref.err, m.Err)) }

func (r *receiptRequest) Cancelled() { r.receipts.withdraw(r) }

// causalChanged ends the wait for a bundle that has been refused.
func (r *receiptRequest) causalChanged() {
	if ref := r.receipt.ref; ref.causal && ref.err != nil {
		r.Cancel(ref.err)
	}
}
