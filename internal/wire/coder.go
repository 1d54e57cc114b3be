// Package wire defines the frames that clients and relays exchange, and their bytes.
//
// Each frame lists its fields once, in a code method that both writes and reads them.
// Decoded byte slices point into the input. Decoding never allocates more than a small
// multiple of the input's size, and every error wraps shared.ErrProtocol.
package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/driftless-go/driftless/shared"
)

// coder appends to buf when writing and consumes it when reading. After an error it reads zeros.
type coder struct {
	buf     []byte
	reading bool
	version uint16 // a code method that differs between versions goes by this
	err     error
}

func (c *coder) fail(what string) {
	if c.err == nil {
		c.err = fmt.Errorf("%w: %s", shared.ErrProtocol, what)
	}
	c.buf = nil
}

// finish ends the reading of a frame that has no room for additions.
func (c *coder) finish() error {
	if len(c.buf) > 0 {
		c.fail("bytes after the end of a frame")
	}
	return c.err
}

func (c *coder) take(n int) []byte {
	if n > len(c.buf) {
		c.fail("frame is cut short")
		return nil
	}
	taken := c.buf[:n:n]
	c.buf = c.buf[n:]
	return taken
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64
}

// number codes an unsigned varint.
func number[T unsigned](c *coder, v *T) {
	if !c.reading {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	n, size := binary.Uvarint(c.buf)
	if size <= 0 || uint64(T(n)) != n || n >= 1<<62 {
		c.fail("bad number")
		*v = 0
		return
	}
	*v, c.buf = T(n), c.buf[size:]
}

// maxTime keeps sums of a few times far from overflow. It is in the year 4253.
const maxTime = 1 << 56

// span codes a count of microseconds that is not negative.
func (c *coder) span(v *shared.Time) {
	n := uint64(min(max(*v, 0), maxTime))
	if number(c, &n); !c.reading {
		return
	}
	if n > maxTime {
		c.fail("time out of range")
		n = 0
	}
	*v = shared.Time(n)
}

// signed codes a count of microseconds as a zigzag varint.
func (c *coder) signed(v *shared.Time) {
	d := int64(min(max(*v, -maxTime), maxTime))
	n := uint64(d<<1 ^ d>>63)
	if number(c, &n); !c.reading {
		return
	}
	if n > 2*maxTime {
		c.fail("time out of range")
		n = 0
	}
	*v = shared.Time(int64(n>>1) ^ -int64(n&1))
}

// before codes v as the signed distance by which it precedes origin.
func (c *coder) before(origin shared.Time, v *shared.Time) {
	d := origin - *v
	if c.signed(&d); !c.reading {
		return
	}
	if *v = origin - d; *v < -maxTime || *v > maxTime {
		c.fail("time out of range")
		*v = 0
	}
}

// after codes v as the distance, not negative, by which it follows origin.
func (c *coder) after(origin shared.Time, v *shared.Time) {
	d := *v - origin
	if c.span(&d); c.reading {
		*v = origin + d
	}
}

// behind codes a sequence number v as its distance below origin.
func (c *coder) behind(origin uint64, v *uint64) {
	d := origin - *v
	if number(c, &d); !c.reading {
		return
	}
	if d > origin {
		c.fail("sequence number below zero")
		d = origin
	}
	*v = origin - d
}

// raw codes len(v) bytes, in place.
func (c *coder) raw(v []byte) {
	if c.reading {
		copy(v, c.take(len(v)))
	} else {
		c.buf = append(c.buf, v...)
	}
}

// fixed codes eight bytes, big-endian: the form for random ids.
func fixed[T ~uint64](c *coder, v *T) {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(*v))
	if c.raw(b[:]); c.reading {
		*v = T(binary.BigEndian.Uint64(b[:]))
	}
}

func (c *coder) float(v *float32) {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], math.Float32bits(*v))
	if c.raw(b[:]); c.reading {
		*v = math.Float32frombits(binary.BigEndian.Uint32(b[:]))
	}
}

// flags codes up to eight booleans in one byte, the first in bit 0. Other bits must be clear.
func (c *coder) flags(bits ...*bool) {
	var b [1]byte
	for i, bit := range bits {
		if *bit {
			b[0] |= 1 << i
		}
	}
	if !c.reading {
		c.buf = append(c.buf, b[0])
		return
	}
	b[0] = 0
	if c.raw(b[:]); uint(b[0])>>len(bits) != 0 {
		c.fail("unknown flag")
	}
	for i, bit := range bits {
		*bit = b[0]>>i&1 != 0
	}
}

// bytes codes a length and that many bytes.
func (c *coder) bytes(v *[]byte, limit int) {
	n := uint32(len(*v))
	number(c, &n)
	switch {
	case !c.reading:
		c.buf = append(c.buf, *v...)
	case uint64(n) > uint64(limit):
		c.fail("field is too long")
		*v = nil
	default:
		*v = c.take(int(n))
	}
}

// text codes UTF-8 as bytes does. When reading, a *v that already has the text is kept.
func (c *coder) text(v *string, limit int) {
	if !c.reading {
		c.buf = append(binary.AppendUvarint(c.buf, uint64(len(*v))), *v...)
		return
	}
	var b []byte
	if c.bytes(&b, limit); *v == string(b) {
		return
	}
	if !utf8.Valid(b) {
		c.fail("text is not UTF-8")
	}
	*v = string(b)
}

func (c *coder) name(v *string) { c.text(v, shared.MaxNameSize) }

// length codes how many items a list has. The caller then codes each with item.
func length[T any](c *coder, list *[]T, limit int) int {
	n := uint32(len(*list))
	if number(c, &n); !c.reading {
		return int(n)
	}
	*list = (*list)[:0]
	if uint64(n) > uint64(min(limit, len(c.buf))) {
		c.fail("list is too long")
		return 0
	}
	return int(n)
}

// item returns the i-th item of a list. When reading it grows the list as items really arrive.
func item[T any](c *coder, list *[]T, i int) *T {
	if c.reading {
		var zero T
		if c.err != nil {
			*list = append((*list)[:0], zero)
			return &(*list)[0]
		}
		*list = append(slices.Grow(*list, 1), zero)
	}
	return &(*list)[i]
}

// extension opens the fields that a version adds to a message whose reader's version is not known: a greeting, a listing,
// a routed message or a system record's value. They go last, behind the version's number, where an older reader ignores them.
// It reports whether they follow. A writer passes whether it has any to write.
func (c *coder) extension(version uint8, needed bool) bool {
	if c.reading {
		needed = len(c.buf) > 0 && c.buf[0] == version
	}
	if needed {
		number(c, &version)
	}
	return needed
}
