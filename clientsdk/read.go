package clientsdk

import (
	"context"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// Read returns a value that has not been overwritten in the caller's causal past, among the
// clients of one relay. It sends nothing unless the replica knows that it may be behind.
// A missing entity gives ErrNotFound. Where the promise cannot be kept, the error is
// ErrDisconnected or ErrUnavailable, within about three seconds.
//
// For a causal kind the promise holds across relays, and Read never waits or fails for want of one.
func (s *Set[T]) Read(ctx context.Context, id entity.ID) (T, error) {
	return s.read(ctx, id, false, 0)
}

// ReadTimed is Read, and also returns nothing older than the newest write that was complete
// delta before the call, lazy ones too, on any relay. One trip to the relay serves all the timed
// reads of the kind until delta has passed. A delta of zero always makes the trip.
// A write to a causal kind is complete when it is confirmed.
func (s *Set[T]) ReadTimed(ctx context.Context, id entity.ID, delta time.Duration) (value T, err error) {
	if delta < 0 {
		return value, fmt.Errorf("%w: Δ is negative (%v)", shared.ErrInvalid, delta)
	}
	return s.read(ctx, id, true, delta)
}

func (s *Set[T]) read(ctx context.Context, id entity.ID, timed bool, delta time.Duration) (value T, err error) {
	var v *replica.Value
	call, err := s.room.call(ctx, func(now shared.Time) (call *replica.Call) {
		v, call = s.room.replica.Read(now, s.entries, id, s.kind.Traits().Has(entity.TraitCausal), timed, delta)
		return call
	})
	if err == nil && call != nil {
		v = call.Value
	}
	if err == nil && v == nil {
		err = shared.ErrNotFound
	}
	if err != nil {
		return value, fmt.Errorf("read %q entity %v: %w", s.kind.Name(), id, err)
	}
	decoded, err := s.decode(v)
	if err != nil {
		return value, err
	}
	return *decoded, nil
}
