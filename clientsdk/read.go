package clientsdk

import (
	"context"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

// Read returns a value that has not been overwritten in the caller's causal past, among the
// clients of one relay. It sends nothing unless the replica knows that it may be behind.
// A missing entity gives ErrNotFound. Where the promise cannot be kept, the error is
// ErrDisconnected or ErrUnavailable, within about three seconds.
//
// For a causal kind the promise holds across relays, and Read never waits or fails for want of one.
func (s *Set[T]) Read(ctx context.Context, id entity.ID) (T, error) {
	return s.read(ctx, replica.Read{ID: id})
}

// ReadTimed is Read, and also returns nothing older than the newest write that was complete
// delta before the call, lazy ones too, on any relay. One trip to the relay serves all the timed
// reads of the kind until delta has passed. A delta of zero always makes the trip.
// A write to a causal kind is complete when it is confirmed.
func (s *Set[T]) ReadTimed(ctx context.Context, id entity.ID, delta time.Duration) (value T, err error) {
	if delta < 0 {
		return value, fmt.Errorf("%w: Δ is negative (%v)", shared.ErrInvalid, delta)
	}
	return s.read(ctx, replica.Read{ID: id, Timed: true, Delta: delta})
}

func (s *Set[T]) read(ctx context.Context, req replica.Read) (value T, err error) {
	req.Causal = s.kind.Traits().Has(entity.TraitCausal)
	var v *encoded.Value
	var fetch *replica.Fetch
	err = s.room.call(ctx, func(now timebase.Instant) *calls.Call {
		v, fetch = s.room.replica.Reader.Read(now, s.entries, req)
		if fetch == nil {
			return nil
		}
		return &fetch.Call
	})
	if err == nil && fetch != nil {
		v = fetch.Value()
	}
	if err == nil && v == nil {
		err = shared.ErrNotFound
	}
	if err != nil {
		return value, fmt.Errorf("read %q entity %v: %w", s.kind.Name(), req.ID, err)
	}
	decoded, err := s.decode(v)
	if err != nil {
		return value, err
	}
	return *decoded, nil
}
