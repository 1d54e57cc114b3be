package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/driftless-go/driftless/internal/version"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	fileName = "rooms.db"
	// lockWait outlasts the exit of a relay that has just been killed.
	lockWait = 500 * time.Millisecond
)

var (
	headBucket = []byte("driftless")
	formatKey  = []byte("format")
)

// options are what tests vary.
type options struct {
	lockWait time.Duration
	maxSize  int // in bytes; zero for no limit
}

// Open opens rooms.db in dir, and makes both if need be. It reads and checks the whole file, and
// changes nothing in one that it refuses. It waits half a second at most for another relay to let go.
func Open(dir string) (*Store, error) { return open(dir, options{lockWait: lockWait}) }

func open(dir string, o options) (*Store, error) {
	s := &Store{path: filepath.Join(dir, fileName), rooms: map[string]struct{}{}}
	err := guard(func() (err error) {
		if _, err = os.Lstat(s.path); errors.Is(err, fs.ErrNotExist) {
			err = create(s.path)
		}
		if err != nil {
			return err
		}
		if err = inspect(s.path, o); err != nil {
			return err
		}
		s.db, err = bolt.Open(s.path, 0o600, &bolt.Options{
			Timeout: o.lockWait, MaxSize: o.maxSize, FreelistType: bolt.FreelistMapType,
		})
		if err != nil {
			return err
		}
		if err = s.db.View(s.checkRooms); err != nil {
			return err
		}
		return s.db.View(s.measure)
	})
	if err != nil {
		if s.db != nil {
			_ = s.db.Close()
		}
		return nil, explain(s.path, err)
	}
	s.arrived.L = &s.mu
	s.running.Go(s.write)
	return s, nil
}

// create builds the file under another name, so that a power loss leaves a whole one or none.
func create(path string) error {
	dir := filepath.Dir(path)
	if err := makeDir(dir); err != nil {
		return err
	}
	draft, err := os.CreateTemp(dir, fileName+".new-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := draft.Close(); err != nil {
		return err
	}
	db, err := bolt.Open(draft.Name(), 0o600, &bolt.Options{Timeout: lockWait, PageSize: pageSize})
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(writeHead), db.Close()); err != nil {
		return err
	}
	// A link never replaces the file of a relay that started at the same moment, as a rename would.
	if os.Link(draft.Name(), path) != nil {
		if _, err = os.Lstat(path); errors.Is(err, fs.ErrNotExist) { // a file system without links
			err = os.Rename(draft.Name(), path)
		}
	}
	syncDir(dir)
	return err
}

// makeDir is os.MkdirAll with each new folder synced into its parent.
func makeDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	defer syncDir(parent)
	return os.MkdirAll(dir, 0o700)
}

// syncDir does what it can: Windows and some file systems cannot sync a folder.
func syncDir(dir string) {
	if f, err := os.Open(dir); err == nil {
		_ = f.Sync()
		_ = f.Close()
	}
}

func writeHead(tx *bolt.Tx) error {
	head, err := tx.CreateBucket(headBucket)
	if err != nil {
		return err
	}
	if _, err := tx.CreateBucket(roomsBucket); err != nil {
		return err
	}
	return head.Put(formatKey, seal("", formatKey, binary.BigEndian.AppendUint32(nil, version.StoreFormat)))
}

// inspect checks the file's pages and format, with no means to write to it.
func inspect(path string, o options) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()

	// Opened for reading, bbolt takes the lock and looks at nothing but the meta pages.
	db, openErr := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: o.lockWait})
	if errors.Is(openErr, bolterrors.ErrTimeout) {
		return openErr
	}
	if openErr == nil {
		defer func() { _ = db.Close() }()
	}
	info, err := file.Stat()
	switch {
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return ErrForeign
	}
	if err := checkPages(file, info.Size()); err != nil {
		return err // says more than openErr would
	}
	if openErr != nil {
		return openErr
	}
	return db.View(checkFormat)
}

func checkFormat(tx *bolt.Tx) error {
	head, rooms := tx.Bucket(headBucket), tx.Bucket(roomsBucket)
	if head == nil {
		return ErrForeign
	}
	body, err := unseal("", formatKey, head.Get(formatKey))
	if err != nil || len(body) != 4 {
		return damaged("its format version is unreadable")
	}
	if format := binary.BigEndian.Uint32(body); format > version.StoreFormat {
		return newer(uint64(format))
	}
	if rooms == nil {
		return damaged("its list of rooms is missing")
	}
	return nil
}

func newer(format uint64) error {
	return fmt.Errorf("%w (format %d; this one reads up to %d)", ErrNewer, format, version.StoreFormat)
}

// checkRooms reads every record, and notes the rooms' names.
func (s *Store) checkRooms(tx *bolt.Tx) error {
	return eachRoom(tx, func(name string) error {
		s.rooms[name] = struct{}{}
		_, err := readRoom(tx, name, func(wire.Record) {})
		return err
	})
}
