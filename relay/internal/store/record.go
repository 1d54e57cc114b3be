package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"unicode/utf8"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	tagNamed   = 'n'
	tagSpawned = 's'

	flagDeleted = 1
	flagFinal   = 2
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errChecksum  = errors.New("wrong checksum")
	errMalformed = errors.New("malformed record")
)

// checksum covers the room and the key too, so that a record is good only in its own place.
func checksum(room string, key, body []byte) uint32 {
	sum := crc32.Checksum(append([]byte(room), 0), castagnoli)
	return crc32.Update(crc32.Update(sum, castagnoli, key), castagnoli, body)
}

func seal(room string, key, body []byte) []byte {
	return binary.BigEndian.AppendUint32(body, checksum(room, key, body))
}

func unseal(room string, key, sealed []byte) ([]byte, error) {
	n := len(sealed) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(sealed[n:]) != checksum(room, key, sealed[:n]) {
		return nil, errChecksum
	}
	return sealed[:n], nil
}

// checkName refuses a name that the file or an export could not hold.
func checkName(what, name string) error {
	if len(name) > shared.MaxNameSize || !utf8.ValidString(name) {
		return fmt.Errorf("%s name %.40q must be at most %d bytes of UTF-8", what, name, shared.MaxNameSize)
	}
	return nil
}

func checkRoomName(name string) error {
	if name == "" {
		return errors.New("a room needs a name")
	}
	return checkName("room", name)
}

func checkKey(k wire.Key) error {
	if err := checkName("kind", k.Kind); err != nil {
		return err
	}
	return checkName("entity", k.ID.Name())
}

// encodeKey wants a key that has passed checkKey.
func encodeKey(k wire.Key) []byte {
	b := append(make([]byte, 0, 18+len(k.Kind)+len(k.ID.Name())), tagNamed, byte(len(k.Kind)))
	b = append(b, k.Kind...)
	creator, serial := k.ID.Origin()
	if creator == 0 {
		return append(b, k.ID.Name()...)
	}
	b[0] = tagSpawned
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(creator)), serial)
}

func decodeKey(b []byte) (wire.Key, error) {
	if len(b) < 2 || len(b) < 2+int(b[1]) {
		return wire.Key{}, errMalformed
	}
	end := 2 + int(b[1])
	k, id := wire.Key{Kind: string(b[2:end])}, b[end:]
	switch {
	case b[0] == tagNamed:
		k.ID = entity.Named(string(id))
	case b[0] == tagSpawned && len(id) == 16 && binary.BigEndian.Uint64(id) != 0:
		k.ID = entity.Spawned(entity.PlayerID(binary.BigEndian.Uint64(id)), binary.BigEndian.Uint64(id[8:]))
	default:
		return wire.Key{}, errMalformed
	}
	return k, checkKey(k)
}

// encodeRecord returns the sealed record. Key is its encoded key.
func encodeRecord(room string, key []byte, r *wire.Record) []byte {
	b, v := make([]byte, 1, 80+len(r.Value)), &r.Version
	if r.Deleted {
		b[0] |= flagDeleted
	}
	if v.Final {
		b[0] |= flagFinal
	}
	for _, n := range [...]uint64{
		widen(r.Traits), widen(v.Term), widen(v.Owner), widen(v.Session),
		widen(v.Stamp.Relay), widen(v.Writer), widen(r.Place.Jumps),
	} {
		b = binary.AppendUvarint(b, n)
	}
	b = binary.AppendVarint(b, int64(v.Stamp.Clock))
	b = binary.AppendVarint(b, int64(r.Made))
	b = binary.BigEndian.AppendUint32(b, math.Float32bits(r.Place.At.X))
	b = binary.BigEndian.AppendUint32(b, math.Float32bits(r.Place.At.Y))
	return seal(room, key, append(b, r.Value...))
}

// decodeRecord returns a record that shares no memory with its arguments.
func decodeRecord(room string, key, sealed []byte) (r wire.Record, err error) {
	body, err := unseal(room, key, sealed)
	if err != nil {
		return r, err
	}
	if r.Key, err = decodeKey(key); err != nil {
		return r, err
	}
	f, v := fields(body), &r.Version
	ok := f.flags(&r.Deleted, &v.Final) &&
		number(&f, &r.Traits) && number(&f, &v.Term) && number(&f, &v.Owner) && number(&f, &v.Session) &&
		number(&f, &v.Stamp.Relay) && number(&f, &v.Writer) && number(&f, &r.Place.Jumps) &&
		f.time(&v.Stamp.Clock) && f.time(&r.Made) && f.float(&r.Place.At.X) && f.float(&r.Place.At.Y)
	if !ok {
		return r, errMalformed
	}
	if len(f) > 0 {
		r.Value = bytes.Clone(f)
	}
	return r, nil
}

type unsigned interface{ ~uint8 | ~uint32 | ~uint64 }

func widen[T unsigned](n T) uint64 { return uint64(n) }

// narrow sets *to and reports whether n fits it.
func narrow[T unsigned](to *T, n uint64) bool {
	*to = T(n)
	return uint64(*to) == n
}

// fields is the unread part of a record. Each way to read it reports whether it could.
type fields []byte

func (f *fields) flags(deleted, final *bool) bool {
	if len(*f) == 0 {
		return false
	}
	b := (*f)[0]
	*deleted, *final, *f = b&flagDeleted != 0, b&flagFinal != 0, (*f)[1:]
	return b&^(flagDeleted|flagFinal) == 0
}

func number[T unsigned](f *fields, to *T) bool {
	n, size := binary.Uvarint(*f)
	*f = (*f)[max(size, 0):]
	return size > 0 && narrow(to, n)
}

func (f *fields) time(to *shared.Time) bool {
	n, size := binary.Varint(*f)
	*to, *f = shared.Time(n), (*f)[max(size, 0):]
	return size > 0
}

func (f *fields) float(to *float32) bool {
	if len(*f) < 4 {
		return false
	}
	*to, *f = math.Float32frombits(binary.BigEndian.Uint32(*f)), (*f)[4:]
	return true
}
