// Package calls keeps what a game is waiting for: it numbers the calls, times them out and ends them.
// What a call asks, and what answers it, is up to its Request.
//
// Invariant: every call ends exactly once, and is in the table from Start until then.
//
// A relay bounds how long it works on a call, but the question and the answer can each be held up behind
// large values on a bad link. So the client keeps the time of every call that promises to end.
package calls

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxOpen is how many calls can wait at once. It is within what a relay allows.
	maxOpen = 4096
	// checkInterval is how often deadlines are looked at, at most.
	checkInterval = 100 * time.Millisecond
)

var errTooMany = fmt.Errorf("%w: more than %d calls are waiting", shared.ErrLimit, maxOpen)

// Request is one kind of call. Its type embeds a Call.
type Request interface {
	// Deadline returns when the call is to end if nothing changes, or timebase.Never, and with which error.
	Deadline(now timebase.Instant) (timebase.Instant, error)
	// Reconnected asks again, if need be, on a connection that has just been attached.
	Reconnected(now timebase.Instant)
	// Decided takes the relay's verdict, and ends the call.
	Decided(m *wire.Verdict)
	// Cancelled cleans up after a call that was cancelled or has timed out.
	Cancelled()

	call() *Call
}

type state uint8

const (
	unstarted state = iota
	open
	ended
)

// Call is the part that all requests have in common.
type Call struct {
	state     state
	id        uint64
	startedAt timebase.Instant
	request   Request
	table     *Table
	done      chan struct{}
	err       error
}

func (c *Call) call() *Call { return c }

func (c *Call) start(now timebase.Instant, t *Table, id uint64, request Request) {
	*c = Call{state: open, id: id, startedAt: now, request: request, table: t, done: make(chan struct{})}
}

// ID returns the number that pairs the call's question with its answer.
func (c *Call) ID() uint64 { return c.id }

// StartedAt returns when the call began.
func (c *Call) StartedAt() timebase.Instant { return c.startedAt }

// Done returns a channel that is closed when the call has ended. It needs no lock.
func (c *Call) Done() <-chan struct{} { return c.done }

// Err returns how the call ended. It needs no lock once Done is closed.
func (c *Call) Err() error { return c.err }

// Ended reports whether the call has ended.
func (c *Call) Ended() bool { return c.state == ended }

// End ends the call with err, unless it has ended.
func (c *Call) End(err error) {
	if c.state != open {
		return
	}
	c.table.remove(c.id)
	c.state = ended
	c.err = err
	close(c.done)
}

// Cancel is End for a caller who has stopped waiting.
func (c *Call) Cancel(err error) {
	c.End(err)
	c.request.Cancelled()
}

// Table is the open calls.
type Table struct {
	lastID  uint64
	open    map[uint64]Request
	checkAt timebase.Instant
}

// NewTable returns an empty table.
func NewTable() *Table { return &Table{open: map[uint64]Request{}} }

// NextID returns an unused number, also for a question that no game waits on.
func (t *Table) NextID() uint64 {
	t.lastID++
	return t.lastID
}

// Start opens a request's call. If too many are open, the call has ended when Start returns.
func (t *Table) Start(now timebase.Instant, request Request) {
	c := request.call()
	if len(t.open) >= maxOpen {
		c.start(now, t, 0, request)
		c.End(errTooMany)
		return
	}
	c.start(now, t, t.NextID(), request)
	t.open[c.id] = request
	t.CheckBy(now.Add(checkInterval))
}

func (t *Table) remove(id uint64) { delete(t.open, id) }

// Find returns the open request with a number, or nil.
func (t *Table) Find(id uint64) Request { return t.open[id] }

// Open returns the open requests that are a T, oldest first, so that map order never reaches the wire or the game.
func Open[T any](t *Table) []T {
	if len(t.open) == 0 {
		return nil
	}
	var found []T
	for _, id := range slices.Sorted(maps.Keys(t.open)) {
		if request, ok := t.open[id].(T); ok {
			found = append(found, request)
		}
	}
	return found
}

// Decide passes a verdict to its call, if that is still open.
func (t *Table) Decide(m *wire.Verdict) {
	if request, ok := t.open[m.Call]; ok {
		request.Decided(m)
	}
}

// Reconnected tells every open call of a new connection.
func (t *Table) Reconnected(now timebase.Instant) {
	for _, request := range Open[Request](t) {
		request.Reconnected(now)
	}
}

// EndAll ends every call with err.
func (t *Table) EndAll(err error) {
	for _, request := range Open[Request](t) {
		request.call().End(err)
	}
}

// Due returns when Expire is next needed.
func (t *Table) Due() timebase.Instant { return t.checkAt }

// CheckBy makes Expire due no later than at.
func (t *Table) CheckBy(at timebase.Instant) { t.checkAt = min(t.checkAt, at) }

// Expire cancels the calls that have run out of time.
func (t *Table) Expire(now timebase.Instant) {
	next := timebase.Never
	for _, request := range Open[Request](t) {
		deadline, err := request.Deadline(now)
		if deadline <= now {
			request.call().Cancel(err)
		} else {
			next = min(next, deadline)
		}
	}
	t.checkAt = max(next, now.Add(checkInterval))
}
