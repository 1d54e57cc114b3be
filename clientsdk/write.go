package clientsdk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/calls"
	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

// maxWriteTries keeps a write from waiting for ever on an entity that changes faster than it decodes.
// The last try replaces a value that has only just come, as any write may replace one still on its way.
const maxWriteTries = 16

// Spawn creates an entity, which goes out at once. Unless its kind is shared, this player owns it.
func (s *Set[T]) Spawn(value T) (entity.ID, error) { return s.spawn(value, false) }

// SpawnUnowned creates an entity that has no owner from the start, for anyone to Claim or Take.
// Its kind must be an owned one that Stays.
func (s *Set[T]) SpawnUnowned(value T) (entity.ID, error) {
	if traits := s.kind.Traits(); traits.Has(entity.TraitShared) || !traits.Has(entity.TraitStays) {
		return entity.ID{}, fmt.Errorf("%w: SpawnUnowned needs a kind that is declared with entity.Stays and is not shared, and %q is (%v)",
			shared.ErrInvalid, s.kind.Name(), traits)
	}
	return s.spawn(value, true)
}

func (s *Set[T]) spawn(value T, unowned bool) (entity.ID, error) {
	w := replica.Write{Spawn: true, Unowned: unowned}
	if _, err := s.write(&w, &value); err != nil {
		return entity.ID{}, err
	}
	return w.ID, nil
}

// Write is a lazy write. The value shows here at once, and stays here until a read asks for it,
// the entity gets a timed write, or the lazy interval ends. Writing to a named entity creates it.
// A write to a causal kind goes out at once.
//
// No kind of write replaces a value that is known not to decode as a T, since Get hides it: the error
// is ErrBadValue. To replace it on purpose, Delete it first.
func (s *Set[T]) Write(id entity.ID, value T) error {
	_, err := s.write(&replica.Write{ID: id}, &value)
	return err
}

// WriteTimed is a write that every player is to have within delta. The time that the network does
// not need is used to batch it with others. If the link cannot hold delta the write goes at once,
// and its receipt misses. A receipt that is not waited on costs nothing.
func (s *Set[T]) WriteTimed(id entity.ID, value T, delta time.Duration) (Receipt, error) {
	return s.write(&replica.Write{ID: id, Timed: true, Delta: delta}, &value)
}

// Delete deletes an entity, which goes out at once. A spawned entity's deletion is final.
func (s *Set[T]) Delete(id entity.ID) error {
	_, err := s.write(&replica.Write{ID: id}, nil)
	return err
}

// encode completes w with value, which is nil for a deletion. previous is the entity's value, if any.
func (s *Set[T]) encode(w *replica.Write, value *T, previous *encoded.Value) (err error) {
	w.Traits = s.kind.Traits()
	if value == nil {
		return nil
	}
	if w.Traits.Has(entity.TraitMoves) {
		m := s.kind.Motion(*value)
		if !finiteMotion(m) {
			return fmt.Errorf("%w: %q entity %v has a motion that is not finite: %v", shared.ErrBadValue, s.kind.Name(), w.ID, m)
		}
		w.At.X, w.At.Y = m.Pos.X, m.Pos.Y
	}
	w.Value, err = s.kind.Encode(*value, previous.Bytes()) // for the fields that T does not have
	return err
}

// checkReplaced says why a write must not replace v, which may be nil.
func (s *Set[T]) checkReplaced(id entity.ID, v *encoded.Value) error {
	if v == nil {
		return nil
	}
	_, err := s.decode(v)
	if err == nil {
		return nil
	}
	if !errors.Is(err, shared.ErrBadValue) { // it may have passed a limit
		err = fmt.Errorf("%w: %w", shared.ErrBadValue, err)
	}
	return fmt.Errorf("%q entity %v has a value that this build cannot decode, and a write would erase it: "+
		"update the game, or Delete the entity first: %w", s.kind.Name(), id, err)
}

// write makes a write, or with a nil value a deletion. Values are decoded and encoded with no lock held,
// so it starts again if the one to be replaced changes meanwhile.
func (s *Set[T]) write(w *replica.Write, value *T) (Receipt, error) {
	for try := 1; ; try++ {
		receipt, again, err := s.tryWrite(w, value, try < maxWriteTries)
		if !again {
			return receipt, err
		}
	}
}

func (s *Set[T]) tryWrite(w *replica.Write, value *T, mayRetry bool) (receipt Receipt, again bool, err error) {
	r := s.room
	r.mu.Lock()
	previous := s.entries.Replaced(w.ID)
	needsCheck := !s.entries.Decodes(previous) && (value != nil || s.entries.Get(w.ID) == nil)
	r.mu.Unlock()

	var undecodable error
	if needsCheck {
		undecodable = s.checkReplaced(w.ID, previous)
	}
	if err := s.encode(w, value, previous); err != nil {
		return Receipt{}, false, err
	}
	err = r.play(func(now timebase.Instant) (err error) {
		current := s.entries.Replaced(w.ID)
		isUnchecked := current != previous && !s.entries.Decodes(current)
		switch {
		case value == nil:
			w.Unseen = undecodable != nil // or one outside the area could be neither written nor deleted
		case isUnchecked && mayRetry:
			again = true
			return nil
		case undecodable != nil:
			return cmp.Or(r.replica.Writer.Check(s.entries, w), undecodable)
		}
		if w.Spawn {
			w.ID = r.replica.Writer.NewID()
		}
		receipt.write, err = r.replica.Writer.Write(now, s.entries, w)
		if err == nil {
			receipt.room = r
			r.replica.SendLone(now)
		}
		return err
	})
	return receipt, again, err
}

// Receipt stands for one timed write.
type Receipt struct {
	room  *Room
	write replica.Receipt
}

// Wait returns nil if the write and its causal past were visible to every Read by the deadline,
// or by that reader's own looser one. Otherwise the error wraps ErrMissed and says who or what
// missed, or says why the write was refused. It ends within about 3 s of the write's deadline,
// or of the call if that is later. For a durable kind that is 6 s.
//
// Relays remember each reader's last 512 packets, about 25 s of busy play.
// A receipt that is waited on later than that misses.
func (r Receipt) Wait(ctx context.Context) error {
	if r.room == nil {
		return fmt.Errorf("%w: the receipt is from a write that failed", shared.ErrInvalid)
	}
	return r.room.call(ctx, func(now timebase.Instant) *calls.Call { return r.room.replica.Receipts.Wait(now, r.write) })
}
