package clientsdk

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxRuns is how often Update runs its function at most.
	maxRuns = 100
	// freeRuns is how many of those go without a turn, unless another Update has one.
	freeRuns = 3
)

var errContended = fmt.Errorf("%w: Update wrote nothing, since what it read changed during each of %d runs: "+
	"make its function quicker, or have it read less", shared.ErrStale, maxRuns)

// Tx is a transaction over causal entities. It is good only until its function returns.
type Tx struct {
	room     *Room
	txn      *replica.Txn // nil once it has ended
	readOnly bool
	err      error // the first misuse, or write to a value that does not decode
}

// View runs read on the causal entities as they are at one moment. It never waits and never aborts.
// Its only errors are read's own, and those of misuse, such as a kind that is not causal.
func (r *Room) View(read func(tx *Tx) error) error {
	_, err := r.transact(&Tx{readOnly: true}, read)
	return err
}

// Update runs change on the causal entities as they are at one moment. If it returns nil, its writes show
// here at once, and to everyone else all together or not at all. Update never waits for the network.
// If something that change read has changed in this replica meanwhile, change is run again. Updates that keep
// undoing each other's runs take turns. After 100 runs the error is ErrStale, and nothing is written.
//
// This is weak snapshot isolation. Two players' transactions can both commit without seeing each other,
// and where they write the same entity one write is lost. For "only one player gets it", use Take or Claim.
func (r *Room) Update(change func(tx *Tx) error) error {
	for run := range maxRuns {
		again, err := r.runUpdate(change, run >= freeRuns || r.turns.taken())
		if !again {
			return err
		}
	}
	return errContended
}

func (r *Room) runUpdate(change func(tx *Tx) error, inTurn bool) (again bool, err error) {
	if inTurn {
		end := r.turns.take()
		defer end()
	}
	return r.transact(&Tx{}, change)
}

func (r *Room) transact(tx *Tx, do func(tx *Tx) error) (again bool, err error) {
	r.mu.Lock()
	txn := r.replica.Transactions.Begin()
	tx.room = r
	tx.txn = txn
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.replica.Transactions.End(txn)
		tx.txn = nil
	}()
	if err := do(tx); err != nil {
		return false, err
	}
	if tx.readOnly {
		r.mu.Lock()
		defer r.mu.Unlock()
		return false, tx.err
	}
	err = r.change(func(now timebase.Instant) error {
		if tx.err != nil {
			return tx.err
		}
		again = txn.Outdated()
		if again {
			return nil
		}
		return r.replica.Causal.Commit(now, txn)
	})
	return again, err
}

// TxSet is a Set within a transaction.
type TxSet[T any] struct {
	set *Set[T]
	tx  *Tx
}

// In returns the set within a transaction. Its kind must be causal.
func (s *Set[T]) In(tx *Tx) TxSet[T] { return TxSet[T]{s, tx} }

// use calls do under the lock, unless the transaction is being misused, which then fails it.
func (s TxSet[T]) use(writing bool, do func(txn *replica.Txn) error) error {
	tx := s.tx
	tx.room.mu.Lock()
	defer tx.room.mu.Unlock()
	var misuse string
	switch {
	case tx.txn == nil:
		misuse = "the transaction has ended"
	case tx.room != s.set.room:
		misuse = "the set and the transaction are of different rooms"
	case !s.set.kind.Traits().Has(entity.TraitCausal):
		misuse = fmt.Sprintf("kind %q is not causal, so it cannot be in a transaction", s.set.kind.Name())
	case writing && tx.readOnly:
		misuse = "View cannot write: use Update"
	case writing && tx.room.settings.replica.Spectator:
		tx.err = cmp.Or(tx.err, errSpectator)
		return errSpectator
	default:
		return do(tx.txn)
	}
	err := fmt.Errorf("%w: %s", shared.ErrInvalid, misuse)
	tx.err = cmp.Or(tx.err, err)
	return err
}

func (s TxSet[T]) shown(id entity.ID) (v *encoded.Value) {
	_ = s.use(false, func(txn *replica.Txn) error { // the transaction reports any error
		v = txn.Get(s.set.entries, id)
		return nil
	})
	return v
}

// Get is Set.Get within the transaction, whose own writes show.
func (s TxSet[T]) Get(id entity.ID) (T, bool) { return s.set.valueOf(s.shown(id)) }

// All is Set.All within the transaction.
func (s TxSet[T]) All() iter.Seq2[entity.ID, T] {
	return s.set.each(func(items []replica.Item) []replica.Item {
		_ = s.use(false, func(txn *replica.Txn) error { // the transaction reports any error
			items = txn.AppendAll(items, s.set.entries)
			return nil
		})
		return items
	})
}

// Spawn is Set.Spawn within the transaction.
func (s TxSet[T]) Spawn(value T) (entity.ID, error) {
	w := replica.Write{Spawn: true}
	err := s.write(&w, &value)
	return w.ID, err
}

// Write is Set.Write within the transaction. If the value to be replaced does not decode, the whole transaction fails.
func (s TxSet[T]) Write(id entity.ID, value T) error { return s.write(&replica.Write{ID: id}, &value) }

// Delete is Set.Delete within the transaction.
func (s TxSet[T]) Delete(id entity.ID) error { return s.write(&replica.Write{ID: id}, nil) }

func (s TxSet[T]) write(w *replica.Write, value *T) error {
	var previous *encoded.Value
	var decodes bool
	_ = s.use(false, func(txn *replica.Txn) error { // the second use reports any error
		previous = txn.Replaced(s.set.entries, w.ID)
		decodes = s.set.entries.Decodes(previous)
		return nil
	})
	var undecodable error
	if value != nil && !decodes {
		undecodable = s.set.checkReplaced(w.ID, previous)
	}
	if err := s.set.encode(w, value, previous); err != nil {
		return err
	}
	return s.use(true, func(txn *replica.Txn) error {
		if undecodable != nil {
			s.tx.err = cmp.Or(s.tx.err, undecodable) // or a game that ignores it would commit the other writes alone
			return undecodable
		}
		if w.Spawn {
			w.ID = s.tx.room.replica.Writer.NewID()
		}
		return txn.Write(s.set.entries, w)
	})
}
