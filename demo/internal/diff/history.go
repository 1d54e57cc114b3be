package diff

import "time"

// A History spans Samples intervals.
const (
	Interval = 250 * time.Millisecond
	Samples  = 180
)

// Sample is one interval of a History.
type Sample struct {
	Count
	// Fault is set if a relay was cut off or down.
	Fault bool
}

// History is the latest samples, oldest first. The zero value is ready.
type History struct {
	Samples [Samples]Sample
	latest  time.Time
}

// Record sets the sample of the present interval. Intervals that nobody
// recorded, as in a hidden tab, are left empty unless the gap is a slow frame's.
func (h *History) Record(now time.Time, s Sample) {
	const slowFrame = 8
	now = now.Truncate(Interval)
	passed := int(min(max(now.Sub(h.latest)/Interval, 0), Samples))
	var filler Sample
	if passed <= slowFrame {
		filler = h.Samples[Samples-1]
	}
	for i := copy(h.Samples[:], h.Samples[passed:]); i < Samples; i++ {
		h.Samples[i] = filler
	}
	h.Samples[Samples-1], h.latest = s, now
}

// Peak returns the most entities that differed or were in flight in any sample.
func (h *History) Peak() int {
	peak := 0
	for _, s := range h.Samples {
		peak = max(peak, s.Differs+s.InFlight)
	}
	return peak
}
