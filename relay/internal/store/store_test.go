package store

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// impatient gives up on the lock at the first try.
var impatient = options{lockWait: time.Nanosecond}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustFail(t testing.TB, err, cause error, mentions ...string) {
	t.Helper()
	if !errors.Is(err, cause) {
		t.Fatalf("got %v, want %v", err, cause)
	}
	for _, text := range mentions {
		if !strings.Contains(err.Error(), text) {
			t.Fatalf("%q does not mention %q", err, text)
		}
	}
}

func openIn(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// crate returns a record whose value is msgpack for size bytes.
func crate(serial, clock, size int) wire.Record {
	return wire.Record{
		Key:     wire.Key{Kind: "crate", ID: entity.Spawned(7, uint64(serial))},
		Version: entity.Version{Stamp: entity.Stamp{Clock: shared.Time(clock), Relay: 1}},
		Value:   append([]byte{0xc5, byte(size >> 8), byte(size)}, strings.Repeat("x", size)...),
	}
}

func crates(room string, n, clock, size int) Batch {
	b := Batch{Room: room}
	for i := range n {
		b.Put = append(b.Put, crate(i, clock, size))
	}
	return b
}

func start(s *Store, b Batch) <-chan error {
	result := make(chan error, 1)
	s.Save(b, func(err error) { result <- err })
	return result
}

func save(s *Store, b Batch) error { return <-start(s, b) }

func load(s *Store, room string) (b Batch, err error) {
	b.Room = room
	b.Purged, err = s.Load(room, func(r *wire.Record) { b.Put = append(b.Put, *r) })
	return b, err
}

// mustHold wants the records in the order of their keys.
func mustHold(t testing.TB, s *Store, rooms ...Batch) {
	t.Helper()
	for _, want := range rooms {
		got, err := load(s, want.Room)
		must(t, err)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("room %q holds\n%.2000s\nwant\n%.2000s", want.Room, fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
		}
	}
}

// stall holds the writer inside a transaction until the result is called.
func stall(s *Store) (release func()) {
	entered, released := make(chan struct{}), make(chan struct{})
	s.enqueue(job{apply: func(*bolt.Tx) error {
		close(entered)
		<-released
		return nil
	}})
	<-entered
	return func() { close(released) }
}

func TestChangesOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	s := openIn(t, dir)
	must(t, save(s, Batch{Room: "a", Put: []wire.Record{crate(3, 5, 1), crate(2, 5, 1), crate(1, 5, 1)}, Purged: 9}))
	must(t, save(s, Batch{
		Room:   "a",
		Put:    []wire.Record{crate(1, 9, 1), crate(1, 4, 2), crate(3, 6, 1)},
		Remove: []wire.Key{crate(2, 0, 0).Key, crate(3, 0, 0).Key, crate(99, 0, 0).Key},
		Purged: 8,
	}))
	must(t, s.Close())

	s = openIn(t, dir)
	mustHold(t, s, Batch{Room: "a", Put: []wire.Record{crate(1, 4, 2), crate(3, 6, 1)}, Purged: 9}, Batch{Room: "unknown"})
	if !s.Has("a") || s.Has("unknown") {
		t.Errorf("Has: a %v, unknown %v", s.Has("a"), s.Has("unknown"))
	}
}

func TestWaitingChangesShareACommitAndKeepTheirOrder(t *testing.T) {
	dir := t.TempDir()
	s := openIn(t, dir)
	commits := func() (id int) {
		must(t, s.db.View(func(tx *bolt.Tx) error { id = tx.ID(); return nil }))
		return id
	}
	release, before := stall(s), commits()
	s.Save(Batch{Room: "again", Put: []wire.Record{crate(5, 1, 1)}, Purged: 4}, nil)
	s.Drop("again", nil)
	s.Save(crates("again", 1, 2, 1), nil)
	s.Save(crates("gone", 1, 1, 1), nil)
	s.Drop("gone", nil)
	s.Drop("unknown", nil)
	last := start(s, crates("b", 1, 1, 1))
	release()
	must(t, <-last)
	if n := commits() - before; n != 2 {
		t.Errorf("%d commits, want the stalled one and one more", n)
	}
	for range 2 {
		if rooms, err := s.Rooms(); err != nil || !slices.Equal(rooms, []string{"again", "b"}) {
			t.Errorf("rooms %q, %v", rooms, err)
		}
		mustHold(t, s, crates("again", 1, 2, 1), Batch{Room: "gone"})
		must(t, s.Close())
		s = openIn(t, dir)
	}
}

func TestDoneMayTakeTheCallersLockAndSave(t *testing.T) {
	s := openIn(t, t.TempDir())
	var mu sync.Mutex
	result := make(chan error)
	mu.Lock()
	s.Save(crates("a", 1, 1, 1), func(err error) {
		mu.Lock()
		defer mu.Unlock()
		result <- errors.Join(err, save(s, crates("a", 1, 2, 1)))
	})
	must(t, save(s, crates("b", 1, 1, 1)))
	mu.Unlock()
	must(t, <-result)
	mustHold(t, s, crates("a", 1, 2, 1))
}

func TestCloseFinishesTheQueueAndRefusesMore(t *testing.T) {
	dir := t.TempDir()
	s := openIn(t, dir)
	release := stall(s)
	queued := start(s, crates("a", 3, 1, 1))
	go release()
	must(t, s.Close())
	if len(queued) == 0 {
		t.Fatal("Close returned before done")
	}
	must(t, <-queued)
	mustFail(t, save(s, crates("a", 1, 2, 1)), ErrClosed)
	_, err := load(s, "a")
	mustFail(t, err, ErrClosed)
	mustHold(t, openIn(t, dir), crates("a", 3, 1, 1))
}

func TestBadNamesAreRefusedWhole(t *testing.T) {
	s := openIn(t, t.TempDir())
	long := wire.Key{Kind: strings.Repeat("k", 256), ID: entity.Named("x")}
	for _, b := range []Batch{
		{Room: ""},
		{Room: "\xff"},
		{Room: "a", Put: []wire.Record{crate(1, 1, 1), {Key: long}}},
		{Room: "a", Remove: []wire.Key{long}},
	} {
		mustFail(t, save(s, b), shared.ErrInvalid, "name")
	}
	mustHold(t, s, Batch{Room: "a"})
}
