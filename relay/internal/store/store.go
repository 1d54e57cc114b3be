package store

import (
	"errors"
	"maps"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	bolt "go.etcd.io/bbolt"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Store is an open file of rooms. It is safe for concurrent use. What reads it sees
// a Save or a Drop by the time that its done runs.
type Store struct {
	path    string
	db      *bolt.DB
	running sync.WaitGroup // the writer, and the done calls that it starts
	size    atomic.Int64

	mu      sync.Mutex
	arrived sync.Cond // the queue has grown, or closed is set
	queue   []job
	rooms   map[string]struct{}
	closed  bool
	// broken is set once bbolt has panicked, after which its locks and memory cannot be trusted.
	broken error
}

// Close commits what is queued, and waits for its done calls: do not call it from one, or with a
// lock that one takes. Later calls of Save and Drop get ErrClosed.
func (s *Store) Close() error {
	s.mu.Lock()
	s.closed = true
	s.arrived.Signal()
	s.mu.Unlock()
	s.running.Wait()

	if err := s.failure(); err != nil {
		go func() { _ = guard(s.db.Close) }() // never returns if the panic left a lock held
		return explain(s.path, err)
	}
	return explain(s.path, s.db.Close())
}

// Rooms returns the names of the rooms, sorted.
func (s *Store) Rooms() ([]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, explain(s.path, ErrClosed)
	}
	return slices.Sorted(maps.Keys(s.rooms)), nil
}

// Has reports whether the room has been saved and not dropped since. It never waits for the disk.
func (s *Store) Has(room string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.rooms[room]
	return ok
}

// Size returns how many bytes of the file are in use, as of the last commit. It never waits for the disk.
func (s *Store) Size() int64 { return s.size.Load() }

func (s *Store) measure(tx *bolt.Tx) error {
	s.size.Store(tx.Size() - int64(s.db.Stats().FreeAlloc))
	return nil
}

// Load calls each for every record of a room, tombstones too, or for none if it fails. An unknown
// room is empty. The record is good only during the call, which holds up nothing else.
func (s *Store) Load(room string, each func(*wire.Record)) (purged shared.Time, err error) {
	var b Batch
	err = s.transact(s.db.View, func(tx *bolt.Tx) (err error) {
		b, err = copyRoom(tx, room)
		return err
	})
	if err != nil {
		return 0, err
	}
	for i := range b.Put {
		each(&b.Put[i])
	}
	return b.Purged, nil
}

// copyRoom lets the transaction end before a caller's code runs. While one is open the file
// cannot be mapped again to grow, and every Save waits.
func copyRoom(tx *bolt.Tx, name string) (b Batch, err error) {
	b.Room = name
	b.Purged, err = readRoom(tx, name, func(r wire.Record) { b.Put = append(b.Put, r) })
	return b, err
}

// transact runs work under the file's View or Update.
func (s *Store) transact(begin func(func(*bolt.Tx) error) error, work func(*bolt.Tx) error) error {
	if err := s.failure(); err != nil {
		return explain(s.path, err)
	}
	err := guard(func() error { return begin(work) })
	if _, ok := errors.AsType[panicError](err); ok {
		s.mu.Lock()
		s.broken = err
		s.mu.Unlock()
	}
	return explain(s.path, err)
}

func (s *Store) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.broken
}

type panicError struct{ error }

func (e panicError) Unwrap() error { return e.error }

// guard turns a panic, or a fault in the mapped file, into an error. Open rules both out,
// but the file can be damaged afterwards.
func guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = panicError{damaged("%v", cause)}
		}
	}()
	return work()
}
