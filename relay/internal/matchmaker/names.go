package matchmaker

import (
	"strconv"
	"strings"

	"github.com/driftless-go/driftless/internal/wire"
)

// Number returns the number of a room whose name is prefix and a number.
func Number(prefix, name string) (n uint32, ok bool) {
	digits, ok := strings.CutPrefix(name, prefix)
	if !ok {
		return 0, false
	}
	parsed, err := strconv.ParseUint(digits, 10, 32)
	return uint32(parsed), err == nil
}

// Name reverses Number.
func Name(prefix string, n uint32) string { return prefix + strconv.FormatUint(uint64(n), 10) }

// numbers is a set of room numbers below wire.MaxSurveyedNumber, as a wire.Surveyed has it.
type numbers []byte

func (s numbers) has(n uint32) bool { return int(n/8) < len(s) && s[n/8]>>(n%8)&1 != 0 }

func (s *numbers) add(n uint32) {
	if n >= wire.MaxSurveyedNumber {
		return
	}
	s.grow(int(n/8) + 1)
	(*s)[n/8] |= 1 << (n % 8)
}

func (s *numbers) addAll(other numbers) {
	s.grow(len(other))
	for i, bits := range other {
		(*s)[i] |= bits
	}
}

func (s *numbers) grow(size int) { *s = append(*s, make([]byte, max(0, size-len(*s)))...) }
