package clientsdk

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/driftless-go/driftless/clientsdk/internal/inbox"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

// Events sends and receives a room's events of one type. Each arrives once, in its sender's order,
// also across a reconnect or a change of relay. A player gets those sent after it joined.
type Events[T any] struct {
	room  *Room
	event entity.EventKind[T]
	inbox *inbox.Inbox
}

// OpenEvents returns the room's events of a type, with those that have come since joining.
// Opening a type twice gives the same queue.
func OpenEvents[T any](room *Room, event entity.EventKind[T]) *Events[T] {
	if event.Name() == "" {
		panic("clientsdk: OpenEvents needs an event made by entity.NewEventKind")
	}
	room.mu.Lock()
	defer room.mu.Unlock()
	return &Events[T]{room, event, room.replica.Inboxes.Open(event.Name())}
}

// Send sends an event to everyone, the sender too. It never waits. While about 4 MiB of events,
// or 25,000 small ones, have yet to reach every relay, it fails with ErrLimit.
func (e *Events[T]) Send(value T) error { return e.send(0, value) }

// SendTo is Send for one player, who must be in the room.
func (e *Events[T]) SendTo(player entity.PlayerID, value T) error {
	if player == 0 {
		return fmt.Errorf("%w: the event is for nobody", shared.ErrNotFound)
	}
	return e.send(player, value)
}

// AnySet is a *Set of any kind. No other type can implement it, except by embedding one.
type AnySet interface {
	owner(id entity.ID) (entity.PlayerID, error)
}

func (s *Set[T]) owner(id entity.ID) (entity.PlayerID, error) {
	info, ok := s.Info(id)
	switch {
	case !ok:
		return 0, fmt.Errorf("%q entity %v: %w", s.kind.Name(), id, shared.ErrNotFound)
	case info.Owner == 0:
		return 0, fmt.Errorf("%q entity %v: %w", s.kind.Name(), id, shared.ErrUnowned)
	default:
		return info.Owner, nil
	}
}

// SendToOwner is SendTo for whoever owns an entity of set, as far as this replica knows.
// If nobody does, it fails with ErrUnowned.
func (e *Events[T]) SendToOwner(set AnySet, id entity.ID, value T) error {
	owner, err := set.owner(id)
	if err != nil {
		return err
	}
	return e.send(owner, value)
}

func (e *Events[T]) send(to entity.PlayerID, value T) error {
	data, err := e.event.Encode(value)
	if err != nil {
		return err
	}
	r := e.room
	return r.play(func(now timebase.Instant) error {
		if to != 0 && !r.replica.Table.HasPlayer(to) {
			return fmt.Errorf("%w: player %v is not in the room", shared.ErrNotFound, to)
		}
		return r.replica.Emitter.Send(now, e.event.Name(), to, data)
	})
}

// Event is an event that has come.
type Event[T any] struct {
	From entity.PlayerID
	// To is zero if it was for everyone.
	To entity.PlayerID
	// Serial rises with each event of a sender, whatever its type, and so orders events of different types.
	Serial uint64
	Value  T
}

// Received takes the events that have come, oldest first. What a loop leaves by breaking comes next time.
//
// An error stands where something went wrong: ErrRefused with an own event that the relay's rules turned
// down, ErrBadValue with one that cannot be decoded, and ErrLimit where events were lost, because
// 8 MiB of them were left untaken or the client was away for longer than the relay keeps them.
// If From comes with ErrLimit, only that player's events were lost. It may be by that player's own doing,
// so a game should carry on.
func (e *Events[T]) Received() iter.Seq2[Event[T], error] {
	return func(yield func(Event[T], error) bool) {
		r := e.room
		r.mu.Lock()
		waiting := e.inbox.Len()
		r.mu.Unlock()
		for range waiting {
			r.mu.Lock()
			got, ok := e.inbox.Take()
			r.mu.Unlock()
			if !ok || !yield(e.decode(got)) {
				return
			}
		}
	}
}

func (e *Events[T]) decode(got inbox.Received) (Event[T], error) {
	event := Event[T]{From: got.From, To: got.To, Serial: got.Serial}
	if got.Value == nil {
		return event, got.Err
	}
	var err error
	event.Value, err = e.event.Decode(got.Value)
	if err != nil {
		e.room.bad.Add(1)
	}
	return event, cmp.Or(got.Err, err)
}
