package store

import (
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Batch is a change to one room, which it creates if need be.
type Batch struct {
	Room string
	// Put replaces what is held, whatever its version. Of two records with one key the later stays.
	Put []wire.Record
	// Remove is applied before Put.
	Remove []wire.Key
	// Purged is how far the room has purged its tombstones. The stored time only rises.
	Purged shared.Time
}

func (b *Batch) check() error {
	for i := range b.Put {
		if err := checkKey(b.Put[i].Key); err != nil {
			return err
		}
	}
	for _, k := range b.Remove {
		if err := checkKey(k); err != nil {
			return err
		}
	}
	return checkRoomName(b.Room)
}

// job is an atomic change that waits for the writer.
type job struct {
	apply   func(*bolt.Tx) error // runs again if its transaction is retried
	rooms   []string             // exist afterwards, or do not if dropped is set
	dropped bool
	done    func(error)
}

// Save queues an atomic change, takes over its memory, and never waits. Changes are committed in
// order, all that are waiting with one sync. After that, done, unless nil, runs on a goroutine of its
// own. The queue has no limit: the caller bounds it, with one batch outstanding for each room.
func (s *Store) Save(b Batch, done func(error)) {
	if err := b.check(); err != nil {
		s.refuse(done, fmt.Errorf("%w: %w", shared.ErrInvalid, err))
		return
	}
	s.enqueue(job{rooms: []string{b.Room}, done: done, apply: func(tx *bolt.Tx) error {
		_, err := writeRoom(tx, &b, false)
		return err
	}})
}

// Drop forgets a room, its purged time too. It is queued as a Save is, and in order with them.
func (s *Store) Drop(room string, done func(error)) {
	s.enqueue(job{rooms: []string{room}, dropped: true, done: done, apply: func(tx *bolt.Tx) error {
		return dropRoom(tx, room)
	}})
}

func (s *Store) enqueue(j job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		s.refuse(j.done, ErrClosed)
		return
	}
	s.queue = append(s.queue, j)
	s.arrived.Signal()
}

func (s *Store) refuse(done func(error), cause error) {
	if done != nil {
		go done(explain(s.path, cause))
	}
}

// write is the writer goroutine.
func (s *Store) write() {
	for {
		s.mu.Lock()
		for len(s.queue) == 0 && !s.closed {
			s.arrived.Wait()
		}
		jobs := s.queue
		s.queue = nil
		s.mu.Unlock()
		if len(jobs) == 0 {
			return
		}
		s.commit(jobs)
	}
}

func (s *Store) commit(jobs []job) {
	err := s.transact(s.db.Update, func(tx *bolt.Tx) error {
		for _, j := range jobs {
			if err := j.apply(tx); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil && len(jobs) > 1 {
		// One room's change that is too big for the disk must not fail the others, a Drop least of all.
		s.commit(jobs[:len(jobs)/2])
		s.commit(jobs[len(jobs)/2:])
		return
	}
	if err == nil {
		s.noteRooms(jobs)
		_ = s.transact(s.db.View, s.measure) // a failure shows at the next Save
	}
	for _, j := range jobs {
		if j.done != nil {
			s.running.Go(func() { j.done(err) })
		}
	}
}

func (s *Store) noteRooms(committed []job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, j := range committed {
		for _, room := range j.rooms {
			if j.dropped {
				delete(s.rooms, room)
			} else {
				s.rooms[room] = struct{}{}
			}
		}
	}
}
