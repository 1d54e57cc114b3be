package history

import (
	"fmt"
	"strings"
)

// Rule names a way in which a history can be wrong.
type Rule string

// Rules of both checkers.
const (
	// ThinAirRead is a read of a value that nobody wrote.
	ThinAirRead Rule = "ThinAirRead"
	// CyclicCO is an operation in its own causal past.
	CyclicCO Rule = "CyclicCO"
	// WriteCOInitRead is a read that found nothing, with a write to the key in its causal past.
	WriteCOInitRead Rule = "WriteCOInitRead"
	// WriteCORead is a read of a value that was overwritten in its causal past.
	WriteCORead Rule = "WriteCORead"
)

// Rules of CheckTimed.
const (
	// FutureRead is a read that ended before the write of its value started.
	FutureRead Rule = "FutureRead"
	// RevertedRead is a read of a value that its client had already seen replaced.
	RevertedRead Rule = "RevertedRead"
	// StaleTimedRead is a timed read of a value that had been replaced for longer than its Δ.
	StaleTimedRead Rule = "StaleTimedRead"
	// LateTimedWrite is a read, after a timed write's deadline, that misses that write or its causal past.
	LateTimedWrite Rule = "LateTimedWrite"
)

// Rules of CheckCausal.
const (
	// CyclicCF is a set of reads that no one order of the concurrent writes explains.
	CyclicCF Rule = "CyclicCF"
	// FracturedRead is a read that saw only a part of a transaction, or a transaction whose reads fit no one state.
	FracturedRead Rule = "FracturedRead"
	// OwnWriteMissed is a read that did not return its own transaction's latest write.
	OwnWriteMissed Rule = "OwnWriteMissed"
)

// Violation is one broken promise.
type Violation struct {
	Rule Rule
	// Ops is the evidence. Unless it is a cycle, the read at fault comes first.
	Ops []Op
	// Message says in a sentence what happened, and names the operations.
	Message string
}

// String returns the rule and the message.
func (v Violation) String() string { return fmt.Sprintf("%s: %s", v.Rule, v.Message) }

// report records a violation whose evidence is the operations at some indexes.
func (c *checker) report(rule Rule, message string, evidence ...int) {
	v := Violation{Rule: rule, Message: message}
	for _, i := range evidence {
		if i >= 0 {
			v.Ops = append(v.Ops, c.ops[i])
		}
	}
	c.violations = append(c.violations, v)
}

// reportOverwritten records that newer, in the causal past of read, replaced what that returned.
func (c *checker) reportOverwritten(read, newer int) {
	if c.source[read] == absent {
		c.report(WriteCOInitRead, fmt.Sprintf("%v found nothing, though %v is in its causal past",
			c.ops[read], c.ops[newer]), read, newer)
		return
	}
	c.report(WriteCORead, fmt.Sprintf("%v returned a value that %v, in its causal past, had overwritten",
		c.ops[read], c.ops[newer]), read, c.source[read], newer)
}

// describe returns the evidence for a cycle, and the steps that are not plain program order.
func (c *checker) describe(cycle []edge) (steps string, evidence []int) {
	const maxSteps = 8
	var said []string
	for _, e := range cycle {
		first, second := int(e.first), int(e.second)
		var step string
		switch e.reason {
		case programOrder:
			continue
		case readsFrom:
			step, evidence = fmt.Sprintf("%v saw %v", c.ops[second], c.ops[first]), append(evidence, first, second)
		case conflict:
			step = fmt.Sprintf("%v preferred its value to %v", c.ops[second], c.ops[first])
			evidence = append(evidence, first, second)
		case fellDue:
			step, evidence = fmt.Sprintf("%v fell due", c.ops[first]), append(evidence, first)
		case startedAfter:
			step, evidence = fmt.Sprintf("%v started later", c.ops[second]), append(evidence, second)
		}
		said = append(said, step)
	}
	if len(said) > maxSteps {
		said = append(said[:maxSteps], fmt.Sprintf("and %d more steps", len(said)-maxSteps))
	}
	return strings.Join(said, "; "), evidence
}
