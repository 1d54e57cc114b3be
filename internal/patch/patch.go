// Package patch describes a value by the bytes in which it differs from earlier ones.
//
// A patch overwrites every byte that changed in any revision since its base. It is therefore
// right for a receiver that holds the base or anything newer, and neither end keeps old values.
//
// A patch is a series of runs. A run starts with one byte: bit 7 says that another run follows,
// bits 6 to 3 are the bytes to skip, and bits 2 to 0 the bytes to overwrite. A count with all
// its bits set is increased by a varint, the skip's first. The new bytes come last.
package patch

import (
	"encoding/binary"
	"fmt"

	"github.com/driftless-go/driftless/shared"
)

const (
	moreRuns = 0x80
	longSkip = 15
	longRun  = 7
)

var errPatch = fmt.Errorf("%w: malformed patch", shared.ErrProtocol)

func appendRun(dst []byte, skip int, run []byte, more bool) []byte {
	head := byte(min(skip, longSkip)<<3 | min(len(run), longRun))
	if more {
		head |= moreRuns
	}
	dst = append(dst, head)
	if skip >= longSkip {
		dst = binary.AppendUvarint(dst, uint64(skip-longSkip))
	}
	if len(run) >= longRun {
		dst = binary.AppendUvarint(dst, uint64(len(run)-longRun))
	}
	return append(dst, run...)
}

// count completes a count from a run's first byte. It returns -1 if p is malformed.
func count(p []byte, short, long int) (n int, rest []byte) {
	if short < long {
		return short, p
	}
	extra, size := binary.Uvarint(p)
	if size <= 0 || extra > shared.MaxValueSize {
		return -1, nil
	}
	return long + int(extra), p[size:]
}

// walk reads the patch at the start of p and returns its size. If write is set it applies it to value.
func walk(p, value []byte, write bool) (int, error) {
	rest, at := p, 0
	for more := true; more; {
		if len(rest) == 0 {
			return 0, errPatch
		}
		head := rest[0]
		more = head&moreRuns != 0
		var skip, length int
		skip, rest = count(rest[1:], int(head>>3&longSkip), longSkip)
		length, rest = count(rest, int(head&longRun), longRun)
		if skip < 0 || length < 0 || length > len(rest) {
			return 0, errPatch
		}
		if at += skip + length; at > shared.MaxValueSize || write && at > len(value) {
			return 0, errPatch
		}
		if write {
			copy(value[at-length:], rest[:length])
		}
		rest = rest[length:]
	}
	return len(p) - len(rest), nil
}

// Size returns the size of the patch with which p starts.
func Size(p []byte) (int, error) { return walk(p, nil, false) }

// Apply changes value in place. After an error, value is partly changed.
func Apply(value, p []byte) error {
	_, err := walk(p, value, true)
	return err
}
