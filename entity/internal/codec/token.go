package codec

import (
	"encoding/binary"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// family is what a msgpack value is, whatever its width.
type family uint8

const (
	famInvalid family = iota
	famNil
	famBool
	famUint
	famInt
	famFloat32
	famFloat64
	famString
	famBinary
	famExtension
	famArray
	famMap
)

func (f family) String() string {
	return [...]string{
		"malformed data", "nil", "a bool", "an integer", "an integer", "a float", "a float",
		"a string", "bytes", "an extension", "an array", "a map",
	}[f]
}

// format is what the first byte of a value says.
type format struct {
	family family
	width  uint8 // bytes of number or length that follow
	inline uint8 // the number or length, if width is 0
}

var formats = func() (t [256]format) {
	for i := range uint8(128) {
		t[i] = format{famUint, 0, i}
	}
	for i := range uint8(32) {
		t[msgpcode.NegFixedNumLow+i] = format{famInt, 0, msgpcode.NegFixedNumLow + i}
		t[msgpcode.FixedStrLow+i] = format{famString, 0, i}
	}
	for i := range uint8(16) {
		t[msgpcode.FixedArrayLow+i] = format{famArray, 0, i}
		t[msgpcode.FixedMapLow+i] = format{famMap, 0, i}
	}
	for i := range uint8(5) {
		t[msgpcode.FixExt1+i] = format{famExtension, 0, 1 << i}
	}
	for i := range uint8(4) {
		t[msgpcode.Uint8+i] = format{famUint, 1 << i, 0}
		t[msgpcode.Int8+i] = format{famInt, 1 << i, 0}
	}
	for i := range uint8(3) {
		t[msgpcode.Str8+i] = format{famString, 1 << i, 0}
		t[msgpcode.Bin8+i] = format{famBinary, 1 << i, 0}
		t[msgpcode.Ext8+i] = format{famExtension, 1 << i, 0}
	}
	for i := range uint8(2) {
		t[msgpcode.Array16+i] = format{famArray, 2 << i, 0}
		t[msgpcode.Map16+i] = format{famMap, 2 << i, 0}
	}
	t[msgpcode.Nil] = format{famNil, 0, 0}
	t[msgpcode.False] = format{famBool, 0, 0}
	t[msgpcode.True] = format{famBool, 0, 1}
	t[msgpcode.Float] = format{famFloat32, 4, 0}
	t[msgpcode.Double] = format{famFloat64, 8, 0}
	return t
}()

// token is a scalar, or the header of an array or a map.
type token struct {
	family family
	// n is a number's bits (sign-extended for famInt), a count of elements or entries,
	// or the length of a body. An extension's body starts with its type byte.
	n uint64
}

func (t token) isText() bool { return t.family == famString || t.family == famBinary }

// children returns how many values follow the token as part of it.
func (t token) children() uint64 {
	switch t.family {
	case famArray:
		return t.n
	case famMap:
		return 2 * t.n
	default:
		return 0
	}
}

// reader walks msgpack bytes. Only next may be used on bytes that Validate has not passed.
type reader struct {
	data []byte
	pos  int
}

// next steps over one token and its body. It gives famInvalid for one that is cut short.
func (r *reader) next() token {
	rest := r.data[r.pos:]
	if len(rest) == 0 {
		return token{}
	}
	f := formats[rest[0]]
	rest = rest[1:]
	if int(f.width) > len(rest) {
		return token{}
	}
	n := uint64(f.inline)
	switch f.width {
	case 1:
		n = uint64(rest[0])
	case 2:
		n = uint64(binary.BigEndian.Uint16(rest))
	case 4:
		n = uint64(binary.BigEndian.Uint32(rest))
	case 8:
		n = binary.BigEndian.Uint64(rest)
	}
	r.pos += 1 + int(f.width)
	switch f.family {
	case famInt:
		shift := 64 - 8*max(f.width, 1)
		n = uint64(int64(n<<shift) >> shift)
	case famExtension:
		n++
		fallthrough
	case famString, famBinary:
		if n > uint64(len(r.data)-r.pos) {
			return token{}
		}
		r.pos += int(n)
	default:
	}
	return token{f.family, n}
}

// body returns the bytes of the string, binary or extension that next has just returned.
func (r *reader) body(t token) []byte { return r.data[r.pos-int(t.n) : r.pos] }

// finish steps over the rest of the value that t began.
func (r *reader) finish(t token) {
	for left := t.children(); left > 0; left-- {
		left += r.next().children()
	}
}

// value steps over one whole value and returns its bytes.
func (r *reader) value() []byte {
	start := r.pos
	r.finish(r.next())
	return r.data[start:r.pos]
}

// entry is an encoded key and its encoded value.
type entry struct{ key, value []byte }

// entries steps over the n entries of a map whose header has been read.
func (r *reader) entries(n int) []entry {
	entries := make([]entry, n)
	for i := range entries {
		entries[i] = entry{r.value(), r.value()}
	}
	return entries
}

// values steps over the n elements of an array whose header has been read.
func (r *reader) values(n int) [][]byte {
	values := make([][]byte, n)
	for i := range values {
		values[i] = r.value()
	}
	return values
}
