package loadtest

import (
	"bytes"
	"cmp"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Tracked is a Set whose writes the run knows of. At the end, every replica must agree on each entity
// that was written through one.
type Tracked[T any] struct {
	*clientsdk.Set[T]
	// MoveDelta is the Δ that the kind's policy gives timed writes. While it is zero, those that
	// Move makes do not count towards deadlines.
	MoveDelta time.Duration

	seat   *Seat
	ledger *ledger[T]
}

// Track opens a kind for a bot. Every bot of a room tracks the same kinds, once each, from its NewBot.
//
// version returns a number in the value that rises with each change to the entity. With it the run times
// waits and deadlines, catches an entity that goes backwards, and demands that replicas end with the last
// value written. It is nil for entities that several bots write, or whose writes a relay may refuse.
func Track[T any](seat *Seat, kind entity.Kind[T], version func(T) uint64) *Tracked[T] {
	l, ok := seat.table.ledgers[kind.Name()].(*ledger[T])
	if !ok {
		l = &ledger[T]{kind: kind, version: version, logs: map[entity.ID]*writeLog{}}
		seat.table.ledgers[kind.Name()] = l
	}
	t := &Tracked[T]{Set: clientsdk.Open(seat.Room, kind), seat: seat, ledger: l}
	l.replicas = append(l.replicas, t)
	if seat.Observer && version != nil {
		seat.watchers = append(seat.watchers, newKindWatcher(seat, l, clientsdk.Open(seat.Room, kind).Changes()))
	}
	return t
}

// Spawn is Set.Spawn. Its wait is not timed.
func (t *Tracked[T]) Spawn(value T) (entity.ID, error) {
	id, err := t.Set.Spawn(value)
	if err != nil {
		return id, err
	}
	encoded, err := t.ledger.kind.Encode(value, nil)
	t.ledger.open(id).rest(encoded)
	return id, err
}

// Write is Set.Write.
func (t *Tracked[T]) Write(id entity.ID, value T) error {
	return t.record(id, value, func() (time.Duration, error) { return lazy, t.Set.Write(id, value) })
}

// WriteTimed is Set.WriteTimed.
func (t *Tracked[T]) WriteTimed(id entity.ID, value T, delta time.Duration) (receipt clientsdk.Receipt, err error) {
	err = t.record(id, value, func() (time.Duration, error) {
		receipt, err = t.Set.WriteTimed(id, value, delta)
		return delta, err
	})
	return receipt, err
}

// Move is Set.Move.
func (t *Tracked[T]) Move(id entity.ID, value T) (timed bool, err error) {
	err = t.record(id, value, func() (time.Duration, error) {
		if timed, err = t.Set.Move(id, value); timed {
			return cmp.Or(t.MoveDelta, lazy), err
		}
		return lazy, err
	})
	return timed, err
}

// Teleport is Set.Teleport.
func (t *Tracked[T]) Teleport(id entity.ID, value T) error {
	return t.record(id, value, func() (time.Duration, error) { return cmp.Or(t.MoveDelta, lazy), t.Set.Teleport(id, value) })
}

// Delete is Set.Delete. Its wait is not timed.
func (t *Tracked[T]) Delete(id entity.ID) error {
	err := t.Set.Delete(id)
	if err == nil {
		t.ledger.open(id).rest(nil)
	}
	return err
}

// record holds the log's lock over the write, so that no observer has the value before the log does.
func (t *Tracked[T]) record(id entity.ID, value T, do func() (delta time.Duration, err error)) error {
	encoded, err := t.ledger.kind.Encode(value, nil)
	if err != nil {
		return err
	}
	log := t.ledger.open(id)
	log.mu.Lock()
	defer log.mu.Unlock()
	at := time.Now()
	delta, err := do()
	if err != nil {
		return err
	}
	news := !bytes.Equal(log.last, encoded) // nobody waits for a value that they have
	log.last = encoded
	if t.seat.run.started.IsZero() {
		return nil
	}
	t.seat.run.tally.writes.Add(1)
	if news && t.ledger.version != nil {
		log.add(write{version: t.ledger.version(value), at: at, delta: delta, by: t.seat.Index})
	}
	return nil
}
