package check

import (
	"fmt"
	"strings"

	"github.com/driftless-go/driftless/loadtest/history"
)

// shownViolations is how many String prints. One fault tends to cause many.
const shownViolations = 5

// Result is the outcome of a check.
type Result struct {
	Model   Model  `json:"model"`
	Seed    uint64 `json:"seed"`
	Relays  int    `json:"relays"`
	Clients int    `json:"clients"`
	// OK says that Err is nil.
	OK bool `json:"ok"`
	Counts
	Violations []string `json:"violations"`
	// Lacking lists what the run had too little of to prove anything.
	Lacking []string `json:"lacking,omitempty"`
	// History is in the order in which the operations started.
	History []history.Op `json:"-"`
}

// Counts says how hard a run tried the system.
type Counts struct {
	Operations int64 `json:"operations"`
	Reads      int64 `json:"reads"`
	TimedReads int64 `json:"timed_reads"`
	// Writes includes the MissedReceipts, and TimedWrites is the receipts that were met.
	Writes         int64 `json:"writes"`
	TimedWrites    int64 `json:"timed_writes"`
	MissedReceipts int64 `json:"missed_receipts"`
	// Every read in the history is local or fetched. Failed ones are not in it.
	LocalReads   int64 `json:"local_reads"`
	FetchedReads int64 `json:"fetched_reads"`
	FailedReads  int64 `json:"failed_reads"`
	// These are the relays' counts. The workload gives them no reason to refuse a write but staleness.
	Polls         int64 `json:"polls"`
	RefusedWrites int64 `json:"refused_writes"`
}

func (n *Counts) add(c *client) {
	for _, op := range c.ops {
		n.Operations++
		switch op.Kind {
		case history.OpRead:
			n.Reads++
		case history.OpTimedRead:
			n.TimedReads++
		case history.OpWrite:
			n.Writes++
		case history.OpTimedWrite:
			n.TimedWrites++
		}
	}
	n.MissedReceipts += c.missedReceipts
	n.FailedReads += c.failedReads
	n.LocalReads += c.localReads
	n.FetchedReads = n.Reads + n.TimedReads - n.LocalReads
}

// Err is nil if the history keeps the model's promises, and has enough in it to mean something.
func (r Result) Err() error {
	switch {
	case len(r.Violations) > 0:
		return fmt.Errorf("the history of seed %d breaks the %s model; violations: %d", r.Seed, r.Model, len(r.Violations))
	case len(r.Lacking) > 0:
		return fmt.Errorf("the run did too little to prove anything (%s): run for longer, or over a better link", strings.Join(r.Lacking, ", "))
	}
	return nil
}

// String returns the result as lines for a terminal.
func (r Result) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-11s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("check", "model %s, relays %d, clients %d, seed %d", r.Model, r.Relays, r.Clients, r.Seed)
	line("operations", "%d: %d r, %d tr, %d w, %d tw", r.Operations, r.Reads, r.TimedReads, r.Writes, r.TimedWrites)
	line("reads", "%d local, %d fetched, %d failed and left out", r.LocalReads, r.FetchedReads, r.FailedReads)
	line("receipts", "%d met, %d missed", r.TimedWrites, r.MissedReceipts)
	line("relays", "%d polls, %d stale writes refused", r.Polls, r.RefusedWrites)
	line("violations", "%d", len(r.Violations))
	for _, v := range r.Violations[:min(len(r.Violations), shownViolations)] {
		fmt.Fprintf(&b, "  %s\n", v)
	}
	return b.String()
}
