package calls

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var errLate = errors.New("late")

type request struct {
	Call
	deadline  timebase.Instant
	cancelled int
}

func (r *request) Deadline(timebase.Instant) (timebase.Instant, error) { return r.deadline, errLate }
func (r *request) Reconnected(timebase.Instant)                        {}
func (r *request) Decided(m *wire.Verdict)                             { r.End(m.Err) }
func (r *request) Cancelled()                                          { r.cancelled++ }

type otherRequest struct{ request }

func start(table *Table, deadline timebase.Instant) *request {
	r := &request{deadline: deadline}
	table.Start(0, r)
	return r
}

func TestACallEndsOnce(t *testing.T) {
	table := NewTable()
	r := start(table, 0)
	table.Decide(&wire.Verdict{Call: r.ID(), Err: shared.ErrNotOwner})
	table.Decide(&wire.Verdict{Call: r.ID()})
	table.Expire(1)
	table.EndAll(shared.ErrClosed)
	r.Cancel(context.Canceled)
	<-r.Done()
	if !errors.Is(r.Err(), shared.ErrNotOwner) || table.Find(r.ID()) != nil {
		t.Errorf("it ended with %v", r.Err())
	}
}

func TestExpireCancelsWhatIsLateAndIsNextDueForTheRest(t *testing.T) {
	table := NewTable()
	late := start(table, 1e6)
	waiting := start(table, 5e6)
	table.Expire(1e6)
	if !errors.Is(late.Err(), errLate) || late.cancelled != 1 || waiting.Ended() || table.Due() != 5e6 {
		t.Errorf("one ended with %v and the other with %v, and the next check is at %d", late.Err(), waiting.Err(), table.Due())
	}
	table.Expire(5e6)
	if table.Due() != timebase.Never {
		t.Errorf("an empty table is due at %d", table.Due())
	}
}

func TestCallsPastTheLimitFailAtOnce(t *testing.T) {
	table := NewTable()
	for range maxOpen {
		start(table, timebase.Never)
	}
	extra := start(table, timebase.Never)
	<-extra.Done()
	if !errors.Is(extra.Err(), shared.ErrLimit) || len(Open[Request](table)) != maxOpen {
		t.Errorf("the extra call ended with %v", extra.Err())
	}
}

func TestOpenListsOneTypeOldestFirst(t *testing.T) {
	table := NewTable()
	var want []*request
	for range 20 {
		want = append(want, start(table, timebase.Never))
		table.Start(0, new(otherRequest))
	}
	if !slices.Equal(Open[*request](table), want) {
		t.Error("the requests are others, or out of order")
	}
}
