package codec

import (
	"fmt"
	"reflect"

	"github.com/driftless-go/driftless/shared"
)

// One byte can stand for an empty struct of any size, so decoding has a memory budget.
// Strings and bytes are not charged, since they take no more than they do encoded.
const (
	baseMemory    = 256 << 10
	memoryPerByte = 64
)

var errMemory = fmt.Errorf("%w: decoded, the value would take more than %d KiB and %d times its encoded size",
	shared.ErrLimit, baseMemory>>10, memoryPerByte)

func allowance(data []byte) int64 { return baseMemory + memoryPerByte*int64(len(data)) }

func listCost(elem reflect.Type, n int) int64 { return int64(elem.Size()) * int64(n) }

// mapCost estimates a Go map from above: a header, and slots that come eight at a time
// and may be half empty. Keys and elements over 128 bytes live outside their slots.
func mapCost(t reflect.Type, n int) int64 {
	const header, inlineLimit = 48, 128
	if n == 0 {
		return header
	}
	key, elem := int64(t.Key().Size()), int64(t.Elem().Size())
	slot := min(key, inlineLimit) + min(elem, inlineLimit) + 1
	return header + slot*int64(max(8, 2*n)) + (key+elem)*int64(n+1)
}

func (d *decoder) spend(bytes int64) error {
	if d.budget -= bytes; d.budget < 0 {
		return errMemory
	}
	return nil
}
