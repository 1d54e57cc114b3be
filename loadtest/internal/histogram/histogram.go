// Package histogram finds percentiles of any number of samples in fixed memory.
package histogram

import (
	"math"
	"sync/atomic"
)

const (
	// A bucket is a float64's exponent and the first bits of its fraction, so it is under 1% wide.
	fractionBits = 7
	// The buckets run from 2^-20 to 2^28: in milliseconds, from a nanosecond to three days.
	smallest = 1.0 / (1 << 20)
	octaves  = 48
)

// Histogram counts samples that are not negative. The zero value is empty. It is safe for concurrent use.
type Histogram struct {
	counts [1 + octaves<<fractionBits]atomic.Int64 // the first is for zero
}

func key(v float64) int { return int(math.Float64bits(v) >> (52 - fractionBits)) }

// Add counts a sample. One that is out of range, or not a number, counts as the nearest end or the top.
func (h *Histogram) Add(v float64) {
	if v < smallest {
		h.counts[0].Add(1)
		return
	}
	h.counts[min(1+key(v)-key(smallest), len(h.counts)-1)].Add(1)
}

// Count returns the number of samples.
func (h *Histogram) Count() (n int64) {
	for i := range h.counts {
		n += h.counts[i].Load()
	}
	return n
}

// Quantile returns, to within 0.4%, the least sample that a share q of them do not exceed. With none it is 0.
func (h *Histogram) Quantile(q float64) float64 {
	rank := max(1, int64(math.Ceil(q*float64(h.Count()))))
	for i := range h.counts {
		if rank -= h.counts[i].Load(); rank > 0 {
			continue
		}
		if i == 0 {
			return 0
		}
		const half = 1 << (51 - fractionBits)
		return math.Float64frombits(uint64(i-1+key(smallest))<<(52-fractionBits) | half)
	}
	return 0
}
