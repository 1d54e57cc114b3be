// Package diff tells replicas that have drifted apart from those that merely
// have an update on its way to them.
package diff

import (
	"slices"
	"time"
)

// Verdict says how the copies of one entity compare.
type Verdict uint8

// The verdicts, from best to worst.
const (
	// Same means that every copy has one value.
	Same Verdict = iota
	// InFlight means that the copies differ, for no longer than a healthy network takes.
	InFlight
	// Differs means that some copy has been behind for longer than that.
	Differs
)

// Watch follows the copies of one entity over time. The zero value is ready.
type Watch struct {
	since  time.Time // when the wait began; zero while the copies agree
	target uint64    // the step that every copy is waited on to reach
}

// Values judges an entity that is mostly at rest, by whether its copies are equal.
func (w *Watch) Values(now time.Time, grace time.Duration, equal bool) Verdict {
	switch {
	case equal:
		*w = Watch{}
		return Same
	case w.since.IsZero():
		w.since = now
	case now.Sub(w.since) > grace:
		return Differs
	}
	return InFlight
}

// Steps judges an entity whose copies are never equal while it moves, by whether each
// reaches in time the step that the foremost had. A missing copy has step 0.
func (w *Watch) Steps(now time.Time, grace time.Duration, steps []uint64) Verdict {
	last, first := slices.Min(steps), slices.Max(steps)
	if last >= w.target {
		*w = Watch{target: first}
	}
	return w.Values(now, grace, last == first)
}

// Count is how many entities have each verdict other than Same.
type Count struct{ InFlight, Differs int }

// Add counts one verdict.
func (c *Count) Add(v Verdict) {
	switch v {
	case InFlight:
		c.InFlight++
	case Differs:
		c.Differs++
	case Same:
	}
}
