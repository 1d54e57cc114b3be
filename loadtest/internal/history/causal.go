package history

import (
	"fmt"
	"slices"
)

// CheckCausal checks a history for causal convergence, by the bad patterns of Bouajjani,
// Enea, Guerraoui and Hamza (POPL 2017): there must be one order of all writes that extends
// causal order, in which each read returns the last write in its causal past.
//
// A transaction is one step of that order. Its reads see its own earlier writes, and otherwise
// one state; others see its last write to every key, or none. Two concurrent transactions may
// both commit and one's write lose. Times play no part, and timed operations count as plain.
//
// Writes that are tangled in cycles with each other give one violation. A causal cycle hides the
// rules that depend on causal order. The error is for a history that cannot be checked.
func CheckCausal(ops []Op) ([]Violation, error) {
	base, err := newChecker(ops, true)
	if err != nil {
		return nil, err
	}
	c := causalChecker{base}
	external := c.checkInsides()
	if ok, err := c.order(); !ok {
		return c.violations, err
	}
	for _, read := range external {
		c.checkExternal(read)
	}
	_, cycles := c.graph.sort()
	for _, cycle := range cycles {
		c.reportConflict(cycle)
	}
	return c.violations, nil
}

type causalChecker struct{ *checker }

// checkInsides checks what depends on the order within transactions. It returns the reads that
// are left to check: those that found nothing, or returned what another node left behind.
func (c causalChecker) checkInsides() (external []int) {
	type nodeKey struct {
		node int
		key  string
	}
	written := map[nodeKey]int{} // the latest so far; in the end, the last
	for i, op := range c.ops {
		at := nodeKey{c.nodeOf[i], op.Key}
		own, wrote := written[at]
		switch source := c.source[i]; {
		case op.isWrite():
			if op.Txn != 0 {
				written[at] = i
			}
		case source == thinAir || wrote && source == own:
		case wrote:
			c.report(OwnWriteMissed, fmt.Sprintf("%v did not return the earlier %v", op, c.ops[own]), i, own)
		case source != absent && c.nodeOf[source] == at.node:
			c.report(CyclicCO, fmt.Sprintf("%v saw the later %v", op, c.ops[source]), i, source)
		default:
			external = append(external, i)
		}
	}
	return slices.DeleteFunc(external, func(read int) bool {
		source := c.source[read]
		if source == absent {
			return false
		}
		last, ok := written[nodeKey{c.nodeOf[source], c.ops[read].Key}]
		if !ok || last == source {
			return false
		}
		c.report(FracturedRead, fmt.Sprintf("%v saw a transaction halfway, before %v", c.ops[read], c.ops[last]), read, source, last)
		return true
	})
}

// checkExternal orders the write that a read returned after its rivals in the read's past.
func (c causalChecker) checkExternal(read int) {
	source := c.source[read]
	var rivals []int
	for write := range c.lastWrites(c.ops[read].Key, c.nodeOf[read]) {
		if c.precedes(source, write) {
			c.reportMissed(read, write)
			return
		}
		if !c.reaches(write, c.nodeOf[source]) {
			rivals = append(rivals, write)
		}
	}
	for _, write := range rivals {
		c.graph.link(c.nodeOf[write], c.nodeOf[source], conflict, write, read)
	}
}

func (c causalChecker) reportMissed(read, newer int) {
	for _, e := range c.graph[c.nodeOf[read]] {
		if e.reason == readsFrom && int(e.from) == c.nodeOf[newer] {
			sibling := int(e.second)
			c.report(FracturedRead, fmt.Sprintf("%v missed %v, though %v saw that transaction",
				c.ops[read], c.ops[newer], c.ops[sibling]), read, c.source[read], newer, sibling)
			return
		}
	}
	c.reportOverwritten(read, newer)
}

func (c causalChecker) reportConflict(cycle []edge) {
	readers := map[int]bool{}
	for _, e := range cycle {
		if e.reason == conflict {
			readers[c.nodeOf[e.second]] = true
		}
	}
	steps, evidence := c.describe(cycle)
	if len(readers) == 1 {
		c.report(FracturedRead, "the reads of one transaction fit no single state: "+steps, evidence...)
		return
	}
	c.report(CyclicCF, "no one order of the writes explains these reads: "+steps, evidence...)
}
