package store

import (
	"bytes"
	"encoding/binary"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var (
	roomsBucket = []byte("rooms")
	purgedKey   = []byte("h")
)

func eachRoom(tx *bolt.Tx, each func(name string) error) error {
	rooms, count := tx.Bucket(roomsBucket), uint64(0)
	err := rooms.ForEach(func(name, value []byte) error {
		if count++; value != nil {
			return damaged("%.40q is not a room", name)
		}
		return each(string(name))
	})
	if err == nil && count != rooms.Sequence() {
		return damaged("it has %d rooms in place of %d", count, rooms.Sequence())
	}
	return err
}

// readRoom passes on records that outlive the transaction. An unknown room is empty.
func readRoom(tx *bolt.Tx, name string, each func(wire.Record)) (purged shared.Time, err error) {
	room, count := tx.Bucket(roomsBucket).Bucket([]byte(name)), uint64(0)
	if room == nil {
		return 0, nil
	}
	err = room.ForEach(func(key, sealed []byte) error {
		if bytes.Equal(key, purgedKey) {
			return nil
		}
		r, err := decodeRecord(name, key, sealed)
		if err != nil {
			return damaged("room %.40q, record %.60q: %v", name, key, err)
		}
		count++
		each(r)
		return nil
	})
	if err != nil {
		return 0, err
	}
	if count != room.Sequence() {
		return 0, damaged("room %.40q has %d records in place of %d", name, count, room.Sequence())
	}
	return readPurged(room, name)
}

func readPurged(room *bolt.Bucket, name string) (shared.Time, error) {
	body, err := unseal(name, purgedKey, room.Get(purgedKey))
	if err != nil || len(body) != 8 {
		return 0, damaged("room %.40q has an unreadable header", name)
	}
	return shared.Time(binary.BigEndian.Uint64(body)), nil
}

// openRoom returns the room's bucket, made if need be, with its purged time raised.
func openRoom(tx *bolt.Tx, name string, purged shared.Time) (room *bolt.Bucket, err error) {
	rooms := tx.Bucket(roomsBucket)
	if room = rooms.Bucket([]byte(name)); room != nil {
		if held, err := readPurged(room, name); err != nil || held >= purged {
			return room, err
		}
	} else {
		if room, err = rooms.CreateBucket([]byte(name)); err != nil {
			return nil, err
		}
		if _, err = rooms.NextSequence(); err != nil {
			return nil, err
		}
	}
	return room, room.Put(purgedKey, seal(name, purgedKey, binary.BigEndian.AppendUint64(nil, uint64(max(purged, 0)))))
}

func dropRoom(tx *bolt.Tx, name string) error {
	rooms := tx.Bucket(roomsBucket)
	if rooms.Bucket([]byte(name)) == nil {
		return nil
	}
	if err := rooms.DeleteBucket([]byte(name)); err != nil {
		return err
	}
	return rooms.SetSequence(rooms.Sequence() - 1)
}

// writeRoom applies a batch and returns how many records it put. If merging, it leaves out
// those that do not supersede the ones held.
func writeRoom(tx *bolt.Tx, b *Batch, merging bool) (put int, err error) {
	room, err := openRoom(tx, b.Room, b.Purged)
	if err != nil {
		return 0, err
	}
	count := room.Sequence()
	for _, k := range b.Remove {
		key := encodeKey(k)
		if room.Get(key) == nil {
			continue
		}
		if err := room.Delete(key); err != nil {
			return 0, err
		}
		count--
	}
	for _, r := range inKeyOrder(b.Put) {
		if sealed := room.Get(r.key); sealed == nil {
			count++
		} else if merging {
			held, err := decodeRecord(b.Room, r.key, sealed)
			if err != nil {
				return 0, damaged("room %.40q, record %.60q: %v", b.Room, r.key, err)
			}
			if !r.Version.Supersedes(held.Version) {
				continue
			}
		}
		if err := room.Put(r.key, encodeRecord(b.Room, r.key, r.Record)); err != nil {
			return 0, err
		}
		put++
	}
	return put, room.SetSequence(count)
}

type keyed struct {
	key []byte
	*wire.Record
}

// inKeyOrder keeps a large batch from taking quadratic time: bbolt splits a page only
// at commit, and until then moves all that follows each new key.
func inKeyOrder(records []wire.Record) []keyed {
	list := make([]keyed, len(records))
	for i := range records {
		list[i] = keyed{encodeKey(records[i].Key), &records[i]}
	}
	slices.SortStableFunc(list, func(a, b keyed) int { return bytes.Compare(a.key, b.key) })
	return list
}
