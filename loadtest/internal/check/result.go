package check

import (
	"fmt"
	"strings"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

const (
	// shownViolations is how many String prints. One fault tends to cause many.
	shownViolations = 5
	// enough is the fewest of anything that counts as having been tried.
	enough = 10
)

// Result is the outcome of a check.
type Result struct {
	Model   Model  `json:"model"`
	Seed    uint64 `json:"seed"`
	Relays  int    `json:"relays"`
	Clients int    `json:"clients"`
	// OK says that Err is nil.
	OK bool `json:"ok"`
	// These count the history: all of it, its r and its w. Failed reads are not in it.
	Operations  int64 `json:"operations"`
	Reads       int64 `json:"reads"`
	Writes      int64 `json:"writes"`
	FailedReads int64 `json:"failed_reads"`
	// Only the counts of the model that was checked are not nil.
	*TimedCounts
	*CausalCounts
	Violations []string `json:"violations"`
	// Lacking lists what the run had too little of to prove anything.
	Lacking []string `json:"lacking,omitempty"`
	// History is in the order in which the operations started.
	History []history.Op `json:"-"`
}

// TimedCounts says how hard a run of the timed model tried the system.
type TimedCounts struct {
	TimedReads int64 `json:"timed_reads"`
	// TimedWrites is the receipts that were met. The MissedReceipts are among the plain writes.
	TimedWrites    int64 `json:"timed_writes"`
	MissedReceipts int64 `json:"missed_receipts"`
	// Every read in the history is local or fetched.
	LocalReads   int64 `json:"local_reads"`
	FetchedReads int64 `json:"fetched_reads"`
	// These are the relays' counts. The workload gives them no reason to refuse a write but staleness.
	Polls         int64 `json:"polls"`
	RefusedWrites int64 `json:"refused_writes"`
}

// CausalCounts says how hard a run of the causal model tried the system, and what its control showed.
type CausalCounts struct {
	// ForeignReads returned another client's write. Those made at rest, and pasts, do not count.
	ForeignReads int64 `json:"foreign_reads"`
	Views        int64 `json:"views"`
	// Updates committed. Aborts were given up on purpose, and Reruns is the runs that the SDK discarded.
	Updates int64 `json:"updates"`
	Aborts  int64 `json:"aborts"`
	Reruns  int64 `json:"reruns"`
	// Pasts is the pasts that one client exported and another imported.
	Pasts int64 `json:"pasts"`
	// Moves is the times that a client's Status showed it connected to the relay that it had asked for.
	Moves int64 `json:"moves"`
	// LongStalls is those of the Stalls that outlasted the time after which relays route round a link.
	Stalls     int64 `json:"stalls"`
	LongStalls int64 `json:"long_stalls"`
	Crashes    int64 `json:"crashes"`
	// LongestCallMS is the slowest read, write or transaction.
	LongestCallMS float64 `json:"longest_call_ms"`
	// RestMS is the time from the last operation until the replicas agreed and no relay hid anything.
	RestMS  float64 `json:"rest_ms"`
	Control Control `json:"control"`
}

// Control is what the checker found when the causal workload ran on a live kind.
type Control struct {
	Operations int64 `json:"operations"`
	Moves      int64 `json:"moves"`
	Anomalies  int64 `json:"anomalies"`
	// OrderAnomalies is found with transactions taken as separate operations, so it owes nothing to atomicity.
	OrderAnomalies int64 `json:"order_anomalies"`
}

func count(ops []history.Op, kind history.Kind) (n int64) {
	for _, op := range ops {
		if op.Kind == kind {
			n++
		}
	}
	return n
}

func (r *Result) need(what string, n, least int64) {
	if n < least {
		r.Lacking = append(r.Lacking, fmt.Sprintf("%d %s", n, what))
	}
}

func (r *Result) conclude(violations []history.Violation) {
	for _, v := range violations {
		r.Violations = append(r.Violations, v.String())
	}
	r.OK = r.Err() == nil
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
	if r.TimedCounts != nil {
		line("operations", "%d: %d r, %d tr, %d w, %d tw", r.Operations, r.Reads, r.TimedReads, r.Writes, r.TimedWrites)
		line("reads", "%d local, %d fetched, %d failed and left out", r.LocalReads, r.FetchedReads, r.FailedReads)
		line("receipts", "%d met, %d missed", r.TimedWrites, r.MissedReceipts)
		line("relays", "%d polls, %d stale writes refused", r.Polls, r.RefusedWrites)
	}
	if r.CausalCounts != nil {
		line("operations", "%d: %d r, %d w; the longest call took %.1f ms", r.Operations, r.Reads, r.Writes, r.LongestCallMS)
		line("reads", "%d saw another client's write, %d failed", r.ForeignReads, r.FailedReads)
		line("txns", "%d views, %d updates, %d aborted on purpose, %d run again", r.Views, r.Updates, r.Aborts, r.Reruns)
		line("clients", "%d moves, %d pasts handed over", r.Moves, r.Pasts)
		line("faults", "%d stalls, %d of them over %v; crashes: %d", r.Stalls, r.LongStalls, rerouteAfter, r.Crashes)
		line("rest", "waited %.0f ms for replicas to agree and relays to hide nothing", r.RestMS)
		line("control", "live kind, %d operations, %d moves: %d anomalies, %d with transactions taken apart",
			r.Control.Operations, r.Control.Moves, r.Control.Anomalies, r.Control.OrderAnomalies)
	}
	line("violations", "%d", len(r.Violations))
	for _, v := range r.Violations[:min(len(r.Violations), shownViolations)] {
		fmt.Fprintf(&b, "  %s\n", v)
	}
	return b.String()
}
