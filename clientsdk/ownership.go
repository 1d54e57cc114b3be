package clientsdk

import (
	"cmp"
	"context"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

// Request is a change of owner, or a Take, that the group has yet to decide. It ends by itself within
// about fifteen seconds at worst, whether or not anyone waits for it.
//
// Only a nil result is a win: a majority of the group holds the change, or in a fleet all of it. Info can
// show an owner a moment sooner, which a fault may yet undo. ErrNotOwner, ErrNotFound and ErrRefused
// mean that the request was turned down. After ErrUnavailable or ErrDisconnected it may still take effect: ask again to
// find out.
type Request struct {
	call *calls.Call
	err  error
}

// Result reports whether the request has ended, and how. It never waits.
func (q Request) Result() (done bool, err error) {
	if q.call == nil {
		return true, cmp.Or(q.err, errNoRequest)
	}
	select {
	case <-q.call.Done():
		return true, q.call.Err()
	default:
		return false, nil
	}
}

// Done returns a channel that is closed when the request has ended. Result then says how.
func (q Request) Done() <-chan struct{} {
	if q.call == nil {
		return ended
	}
	return q.call.Done()
}

var ended = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

var errNoRequest = fmt.Errorf("%w: no request was made", shared.ErrInvalid)

// Wait waits for the result. Ending ctx ends the wait, but not the request.
func (q Request) Wait(ctx context.Context) error {
	if q.call != nil {
		select {
		case <-q.call.Done():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	_, err := q.Result()
	return err
}

// Claim asks to own an entity that has no owner: one that was released, or whose kind Stays and whose
// owner has left. Of any number of claims at once, on any relays, one wins and the others get ErrNotOwner.
// A claim by the owner succeeds, and changes nothing. To use an entity up, as a coin, call Take.
func (s *Set[T]) Claim(id entity.ID) Request {
	return s.request(func(now timebase.Instant) (*calls.Call, error) {
		return s.room.replica.Transfers.Claim(now, s.entries, id)
	})
}

// Take asks to delete a spawned entity that has no owner. Of all the calls for it, by all players, at most
// one gives nil, so it is safe to call every frame. The others get ErrNotFound if it has gone, or
// ErrNotOwner if it has been claimed, even by this player.
//
// After ErrUnavailable or ErrDisconnected, call it again within a minute, even if the entity has gone:
// if the first call won, the second gives nil.
func (s *Set[T]) Take(id entity.ID) Request {
	return s.request(func(now timebase.Instant) (*calls.Call, error) {
		return s.room.replica.Transfers.Take(now, s.entries, id)
	})
}

// Release gives up an entity, which stays in the room to be claimed.
// Writes made before the call are kept, and those made after it are refused. If the relay has yet to answer the
// last write, the request waits for that, unless the relay falls silent. Should the write be refused meanwhile,
// the request fails with the same error, and the entity stays this player's.
func (s *Set[T]) Release(id entity.ID) Request { return s.give(id, 0) }

// HandOver gives an entity to another player in the room. It treats writes as Release does.
func (s *Set[T]) HandOver(id entity.ID, to entity.PlayerID) Request {
	if to == 0 {
		return Request{err: fmt.Errorf("%w: HandOver needs a player: to give an entity to nobody, use Release", shared.ErrInvalid)}
	}
	return s.give(id, to)
}

func (s *Set[T]) give(id entity.ID, to entity.PlayerID) Request {
	return s.request(func(now timebase.Instant) (*calls.Call, error) {
		return s.room.replica.Transfers.Give(now, s.entries, id, to)
	})
}

func (s *Set[T]) request(start func(now timebase.Instant) (*calls.Call, error)) (q Request) {
	if s.kind.Traits().Has(entity.TraitShared) {
		return Request{err: fmt.Errorf("%w: kind %q is shared, so nobody owns its entities", shared.ErrInvalid, s.kind.Name())}
	}
	q.err = s.room.play(func(now timebase.Instant) (err error) {
		q.call, err = start(now)
		return err
	})
	return q
}
