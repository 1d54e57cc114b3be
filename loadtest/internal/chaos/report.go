package chaos

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// recoveryTarget is how soon after a kill claims and causal writes should work.
const recoveryTarget = 5 * time.Second

// Report is the outcome of a run.
type Report struct {
	Seed          uint64  `json:"seed"`
	Relays        int     `json:"relays"`
	Bots          int     `json:"bots"`
	Rooms         int     `json:"rooms"`
	PlayedSeconds float64 `json:"played_s"`
	// Finished is false if the run ended early. Convergence and durability have then not been judged.
	Finished bool `json:"finished"`

	// Faults counts them by kind. CutsFelt counts the partitions in which a relay reported the other side lost.
	Faults     map[string]int `json:"faults"`
	PacketsCut int64          `json:"packets_cut"`
	CutsFelt   int            `json:"cuts_felt"`

	Moves int `json:"moves"`
	// Events and EventsMissed count once for each receiver.
	Events       int `json:"events"`
	EventsMissed int `json:"events_missed"`
	Transactions int `json:"transactions"`
	// Views counts the looks at another bot's transaction that found it whole.
	Views int `json:"views"`
	// Anomalies counts torn transactions, events repeated, out of order or missed with no error, and calls that should not have failed.
	Anomalies int `json:"anomalies"`

	Converged      bool `json:"converged"`
	RoomsConverged int  `json:"rooms_converged"`
	// Receipts counts those that were nil, and DurableChecked the entities that had any.
	Receipts       int `json:"receipts"`
	ReceiptsMissed int `json:"receipts_missed"`
	DurableChecked int `json:"durable_checked"`
	DurableLost    int `json:"durable_lost"`
	ClaimsWon      int `json:"claims_won"`
	ClaimsLost     int `json:"claims_lost"`
	WonTwice       int `json:"won_twice"`
	// Dropped counts the players who left during a rolling restart.
	Dropped int `json:"dropped"`

	MemoryFlat bool   `json:"memory_flat"`
	MemoryRule string `json:"memory_rule"`
	Heaps      []Heap `json:"heaps"`

	// ClaimRecovery and CausalRecovery count from the kill of one relay. GroupRecovery is for both, from the restart of a whole group.
	ClaimRecovery  Recovery `json:"claim_recovery"`
	CausalRecovery Recovery `json:"causal_recovery"`
	GroupRecovery  Recovery `json:"group_recovery"`

	// Failures is empty if the run passed.
	Failures []string `json:"failures"`
}

// Recovery sums up how long after each kill the slowest room worked again.
type Recovery struct {
	Kills         int     `json:"kills"`
	MedianSeconds float64 `json:"median_s"`
	WorstSeconds  float64 `json:"worst_s"`
	// OverTarget counts the kills that took more than 5 s. They do not fail the run, since a busy machine causes them too.
	OverTarget int `json:"over_target"`
}

// Err returns an error if a promise was broken or the run proved too little.
func (r *Report) Err() error {
	if len(r.Failures) == 0 {
		return nil
	}
	return fmt.Errorf("the chaos run with --seed %d failed: %s", r.Seed, r.Failures[0])
}

// String returns the report as a table.
func (r *Report) String() string {
	var text strings.Builder
	row := func(name, format string, args ...any) {
		fmt.Fprintf(&text, "%-17s%s\n", name, fmt.Sprintf(format, args...))
	}
	var faults []string
	for _, kind := range slices.Sorted(maps.Keys(r.Faults)) {
		faults = append(faults, fmt.Sprintf("%d %s", r.Faults[kind], kind))
	}
	row("run", "seed %d, %d relays, %d bots in %d rooms, %.0f s of play", r.Seed, r.Relays, r.Bots, r.Rooms, r.PlayedSeconds)
	row("faults", "%s", strings.Join(faults, ", "))
	row("cuts", "%d packets lost, %d partitions felt by relays", r.PacketsCut, r.CutsFelt)
	row("play", "%d moves, %d events received and %d missed, %d transactions, %d anomalies",
		r.Moves, r.Events, r.EventsMissed, r.Transactions, r.Anomalies)
	if r.Finished {
		row("converged", "%d of %d rooms", r.RoomsConverged, r.Rooms)
		row("durable", "%d of %d entities lost; %d receipts met, %d missed", r.DurableLost, r.DurableChecked, r.Receipts, r.ReceiptsMissed)
	}
	row("pickups", "%d won twice; %d claims won, %d lost", r.WonTwice, r.ClaimsWon, r.ClaimsLost)
	row("rolling restart", "%d players dropped", r.Dropped)
	row("claims work", "after a kill: %v", r.ClaimRecovery)
	row("causal confirmed", "after a kill: %v", r.CausalRecovery)
	row("both", "after a group's restart: %v", r.GroupRecovery)
	row("memory rule", "%s", r.MemoryRule)
	for _, h := range r.Heaps {
		row("memory", "%v", h)
	}
	for _, failure := range r.Failures {
		row("FAILED", "%s", failure)
	}
	if len(r.Failures) == 0 {
		row("passed", "every promise was kept")
	}
	return text.String()
}

// String returns the figures as a phrase.
func (r Recovery) String() string {
	if r.Kills == 0 {
		return "not measured"
	}
	return fmt.Sprintf("median %.2f s, worst %.2f s, %d of %d over %v", r.MedianSeconds, r.WorstSeconds, r.OverTarget, r.Kills, recoveryTarget)
}

// String returns the figures as a phrase.
func (h Heap) String() string {
	return fmt.Sprintf("relay %d over %.0f s: %.1f MiB, then %.1f, with %.1f allowed", h.Relay, h.LivedSeconds, h.MiddleMiB, h.LastMiB, h.AllowedMiB)
}

func stamp(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }
