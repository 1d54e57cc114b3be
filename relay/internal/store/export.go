package store

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"

	bolt "go.etcd.io/bbolt"

	"github.com/driftless-go/driftless/internal/version"
	"github.com/driftless-go/driftless/shared"
)

// Export writes one room, or all if room is "", as they were at one moment. It copies them to
// memory first, so a slow w holds up nothing else. For an unknown room it writes nothing,
// and the error wraps shared.ErrNotFound.
func (s *Store) Export(w io.Writer, room string) error {
	var rooms []Batch
	err := s.transact(s.db.View, func(tx *bolt.Tx) error {
		add := func(name string) error {
			b, err := copyRoom(tx, name)
			rooms = append(rooms, b)
			return err
		}
		if room == "" {
			return eachRoom(tx, add)
		}
		if tx.Bucket(roomsBucket).Bucket([]byte(room)) == nil {
			return fmt.Errorf("room %.40q %w: only a room with durable entities is kept", room, shared.ErrNotFound)
		}
		return add(room)
	})
	if err != nil {
		return err
	}
	if err := writeExport(w, rooms); err != nil {
		return fmt.Errorf("writing the export: %w", err)
	}
	return nil
}

func writeExport(w io.Writer, rooms []Batch) error {
	buffer := bufio.NewWriter(w)
	lines := json.NewEncoder(buffer)
	lines.SetEscapeHTML(false)
	if err := lines.Encode(headerLine{exportMark, version.StoreFormat, probe}); err != nil {
		return err
	}
	for _, b := range rooms {
		if err := lines.Encode(roomLine{b.Room, b.Purged}); err != nil {
			return err
		}
		for i := range b.Put {
			if err := lines.Encode(lineOf(&b.Put[i])); err != nil {
				return err
			}
		}
	}
	if err := lines.Encode(closingLine{totalsOf(rooms)}); err != nil {
		return err
	}
	return buffer.Flush()
}

func totalsOf(rooms []Batch) totals {
	t := totals{Rooms: len(rooms)}
	for _, b := range rooms {
		t.Entities += len(b.Put)
	}
	return t
}
