package history

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"
)

// DefaultTolerance is the clock error of one client on the link that the load test checks over.
const DefaultTolerance = 5 * time.Millisecond

// TimedOptions adjusts CheckTimed. The zero value checks everything, against exact clocks.
type TimedOptions struct {
	// Tolerance is how far each client's estimate of room time may be off. Two clients can
	// err in opposite directions, so every comparison of times allows twice as much.
	Tolerance time.Duration
	// BoundsOnly checks the time bounds and not that reads respect their own causal past,
	// which is promised only among the clients of one relay. A timed write must still
	// bring its causal past with it.
	BoundsOnly bool
}

// CheckTimed checks a history for time-sensitive consistency:
//
//   - A timed read returns nothing older than a write that ended Δ before the read started.
//   - A read that starts more than Δ after a timed write started returns nothing older than
//     that write, or than a write in its causal past.
//   - No read returns a value that was replaced in its causal past, by any write or by a read
//     of the same client. That past takes in every timed write whose deadline has gone by.
//
// One write is older than another if it is in the other's causal past or ended before the other
// started. Overlapping writes may take effect in either order, and equal times prove nothing,
// so a violation holds whenever each operation took effect. Transactions are ignored.
//
// A read is reported under one rule at most. A causal cycle hides the rules above.
// The error is for a history that cannot be checked.
func CheckTimed(ops []Op, options TimedOptions) ([]Violation, error) {
	if options.Tolerance < 0 {
		return nil, fmt.Errorf("tolerance %v is negative", options.Tolerance)
	}
	base, err := newChecker(ops, false)
	if err != nil {
		return nil, err
	}
	if err := checkStarts(ops); err != nil {
		return nil, err
	}
	// The extra microsecond is the grain of room time, and absorbs rounding.
	c := timedChecker{checker: base, slack: (2*options.Tolerance + time.Microsecond).Seconds()}
	c.seen = map[clientKey]sighting{}
	c.addDeadlines(!options.BoundsOnly)
	if ok, err := c.order(); !ok {
		return c.violations, err
	}
	c.indexEnds()
	for read := range c.reads() {
		if c.source[read] == thinAir {
			continue
		}
		replaced := c.noteRead(read)
		if c.fromFuture(read) || c.stale(read) || c.late(read) || options.BoundsOnly {
			continue
		}
		c.checkLegal(read, replaced)
	}
	return c.violations, nil
}

// checkStarts catches a recorder that logs operations as they end and not as they start.
func checkStarts(ops []Op) error {
	latest := map[int]int{}
	for i, op := range ops {
		if previous, ok := latest[op.Client]; ok && op.Start < ops[previous].Start {
			return malformed(i, fmt.Errorf("it starts before %s of the same client: list them in program order", operation(previous)))
		}
		latest[op.Client] = i
	}
	return nil
}

type timedChecker struct {
	*checker
	slack     float64
	deadlines []deadline // earliest first
	// soonestEnd is, for a write, the earliest end among it and the later ones of its lane.
	// Unlike the ends themselves, it rises along the lane.
	soonestEnd []float64
	seen       map[clientKey]sighting
}

// deadline is a node whose past is a timed write and every timed write due earlier. It stands
// in for the edges from each timed write to each later operation, which are too many to build.
type deadline struct {
	at          float64
	write, node int
}

// sighting is a client's latest read of a key, and its latest of another value than that.
type sighting struct{ latest, other int }

func (c *timedChecker) addDeadlines(orderLaterOps bool) {
	for i, op := range c.ops {
		if op.Kind == OpTimedWrite {
			c.deadlines = append(c.deadlines, deadline{op.Start + op.Delta, i, c.addNode(place{})})
		}
	}
	slices.SortStableFunc(c.deadlines, func(a, b deadline) int { return cmp.Compare(a.at, b.at) })
	for i, d := range c.deadlines {
		c.graph.link(c.nodeOf[d.write], d.node, fellDue, d.write, d.write)
		if i > 0 {
			c.graph.link(c.deadlines[i-1].node, d.node, programOrder, d.write, d.write)
		}
	}
	if !orderLaterOps {
		return
	}
	for i := range c.ops {
		if due := c.dueBefore(i); len(due) > 0 {
			c.graph.link(due[len(due)-1].node, c.nodeOf[i], startedAfter, i, i)
		}
	}
}

func (c *timedChecker) dueBefore(op int) []deadline {
	start := c.ops[op].Start
	return c.deadlines[:sort.Search(len(c.deadlines), func(i int) bool { return !c.before(c.deadlines[i].at, start) })]
}

func (c *timedChecker) indexEnds() {
	c.soonestEnd = make([]float64, len(c.ops))
	for _, lanes := range c.writers {
		for _, l := range lanes {
			soonest := math.Inf(1)
			for _, write := range slices.Backward(l.writes) {
				soonest = min(soonest, c.ops[write].End)
				c.soonestEnd[write] = soonest
			}
		}
	}
}

// before reports whether one time is earlier than another on anybody's clock.
func (c *timedChecker) before(a, b float64) bool { return a+c.slack < b }

// older reports whether what a read returned is certainly older than a write.
func (c *timedChecker) older(read, write int) bool {
	source := c.source[read]
	return c.precedes(source, write) || c.before(c.ops[source].End, c.ops[write].Start)
}

func (c *timedChecker) fromFuture(read int) bool {
	source := c.source[read]
	if source == absent || !c.before(c.ops[read].End, c.ops[source].Start) {
		return false
	}
	c.report(FutureRead, fmt.Sprintf("%v ended before %v started", c.ops[read], c.ops[source]), read, source)
	return true
}

func (c *timedChecker) stale(read int) bool {
	op := c.ops[read]
	if op.Kind != OpTimedRead {
		return false
	}
	for _, l := range c.writers[op.Key] {
		n := sort.Search(len(l.writes), func(i int) bool { return !c.before(c.soonestEnd[l.writes[i]], op.Start-op.Delta) })
		if n == 0 || !c.older(read, l.writes[n-1]) {
			continue
		}
		newer := l.writes[n-1]
		c.report(StaleTimedRead, fmt.Sprintf("%v has Δ = %v, but missed the newer %v, which had ended %v before",
			op, duration(op.Delta), c.ops[newer], duration(op.Start-c.ops[newer].End)), read, c.source[read], newer)
		return true
	}
	return false
}

func (c *timedChecker) late(read int) bool {
	op, due := c.ops[read], c.dueBefore(read)
	if len(due) == 0 {
		return false
	}
	for newer := range c.lastWrites(op.Key, due[len(due)-1].node) {
		if !c.older(read, newer) {
			continue
		}
		first := due[sort.Search(len(due), func(i int) bool { return c.reaches(newer, due[i].node) })]
		missed, evidence := c.ops[newer].String(), []int{read, c.source[read], newer}
		if first.write != newer {
			missed += ", in the causal past of " + c.ops[first.write].String()
			evidence = append(evidence, first.write)
		}
		c.report(LateTimedWrite, fmt.Sprintf("%v missed the newer %s, whose receipt promised it %v earlier",
			op, missed, duration(op.Start-first.at)), evidence...)
		return true
	}
	return false
}

// noteRead returns the client's latest earlier read of the key that gave another value, or absent.
func (c *timedChecker) noteRead(read int) int {
	at := clientKey{c.ops[read].Client, c.ops[read].Key}
	s, ok := c.seen[at]
	if !ok {
		s.other = absent
	} else if c.source[s.latest] != c.source[read] {
		s.other = s.latest
	}
	c.seen[at] = sighting{read, s.other}
	return s.other
}

func (c *timedChecker) checkLegal(read, otherRead int) {
	source := c.source[read]
	for newer := range c.lastWrites(c.ops[read].Key, c.nodeOf[read]) {
		if c.precedes(source, newer) {
			c.reportOverwritten(read, newer)
			return
		}
	}
	if otherRead != absent && c.precedes(source, otherRead) {
		c.report(RevertedRead, fmt.Sprintf("%v went back to a value that was already in the causal past of %v",
			c.ops[read], c.ops[otherRead]), read, source, otherRead)
	}
}

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}
