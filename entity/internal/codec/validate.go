package codec

import (
	"fmt"

	"github.com/driftless-go/driftless/shared"
)

var (
	errTooLarge  = fmt.Errorf("%w: a value may take at most %d bytes", shared.ErrLimit, shared.MaxValueSize)
	errTooDeep   = fmt.Errorf("%w: a value may nest at most %d deep, and hold no pointer cycle", shared.ErrLimit, shared.MaxValueDepth)
	errMalformed = fmt.Errorf("%w: msgpack is malformed or cut short", shared.ErrBadValue)
	errTrailing  = fmt.Errorf("%w: bytes follow the end of the value", shared.ErrBadValue)
)

// Validate checks that data is one msgpack value within the limits. Once it passes,
// every declared length is backed by bytes, and recursion over the value is shallow.
func Validate(data []byte) error { return ValidateDepth(data, shared.MaxValueDepth) }

// ValidateDepth is Validate with a limit on nesting that may be lower.
func ValidateDepth(data []byte, limit int) error {
	if len(data) > shared.MaxValueSize {
		return errTooLarge
	}
	var outer [shared.MaxValueDepth]uint32 // values left in each enclosing container
	r := reader{data: data}
	depth, left := 0, uint32(1)
	for left > 0 {
		left--
		switch t := r.next(); t.family {
		case famInvalid:
			return errMalformed
		case famArray, famMap:
			if depth == len(outer) {
				return errTooDeep
			}
			if depth == limit {
				return fmt.Errorf("%w: a value may nest at most %d deep on this relay", shared.ErrLimit, limit)
			}
			if t.children() > uint64(len(data)-r.pos) {
				return errMalformed
			}
			outer[depth], left = left, uint32(t.children())
			depth++
		default:
		}
		for left == 0 && depth > 0 {
			depth--
			left = outer[depth]
		}
	}
	if r.pos != len(data) {
		return errTrailing
	}
	return nil
}
