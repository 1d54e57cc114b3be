package ring

import (
	"fmt"
	"strings"
)

// targetRatio is the most that a write should take to show everywhere, over 2N link delays.
const targetRatio = 1.2

// Result is the outcome of a benchmark.
type Result struct {
	Seed    uint64  `json:"seed"`
	DelayMS float64 `json:"delay_ms"`
	DeltaMS float64 `json:"delta_ms"`
	// Seconds is the length of each phase.
	Seconds float64 `json:"seconds"`
	Groups  []Group `json:"groups"`
}

// Group is the figures for one size of group.
type Group struct {
	Relays int `json:"relays"`
	// ReadsPerSecond is answered by replicas, and WritesPerSecond is the full load.
	ReadsPerSecond        float64 `json:"reads_per_second"`
	WritesPerSecond       float64 `json:"writes_per_second"`
	SteadyWritesPerSecond float64 `json:"steady_writes_per_second"`
	// Visible is the wait for a causal write in a quiet room, and VisibleSteady under the steady load.
	Visible       Waits `json:"visible"`
	VisibleSteady Waits `json:"visible_steady"`
	// TwoLapsMS is 2N link delays, and Ratio the median of Visible over that.
	TwoLapsMS float64 `json:"two_laps_ms"`
	Ratio     float64 `json:"ratio"`
	TargetMet bool    `json:"target_met"`
	// These are the waits for a live timed write: with no causal load, the steady one and the full one.
	Live       Waits `json:"live"`
	LiveSteady Waits `json:"live_steady"`
	LiveFull   Waits `json:"live_full"`
}

// Waits describes the times from a write's call until an observer on every relay holds it.
type Waits struct {
	Samples int64   `json:"samples"`
	P50     float64 `json:"p50_ms"`
	P99     float64 `json:"p99_ms"`
}

// String returns the median and the 99th percentile.
func (w Waits) String() string { return fmt.Sprintf("%.1f / %.1f", w.P50, w.P99) }

// String returns the result as a table for a terminal.
func (r Result) String() string {
	var b strings.Builder
	row := func(label, format string, figure func(Group) any) {
		fmt.Fprintf(&b, "%-32s", label)
		for _, g := range r.Groups {
			fmt.Fprintf(&b, " %16s", fmt.Sprintf(format, figure(g)))
		}
		b.WriteString("\n")
	}
	fmt.Fprintf(&b, "%g ms between relays, %d writers, %g s a phase, seed %d\n\n", r.DelayMS, writers, r.Seconds, r.Seed)
	row("relays", "%d", func(g Group) any { return g.Relays })
	row("causal reads a second", "%.0f", func(g Group) any { return g.ReadsPerSecond })
	row("causal writes a second, full", "%.0f", func(g Group) any { return g.WritesPerSecond })
	row("causal writes a second, steady", "%.0f", func(g Group) any { return g.SteadyWritesPerSecond })
	b.WriteString("\nA causal write shows everywhere, ms, p50 / p99\n")
	row("  quiet room", "%v", func(g Group) any { return g.Visible })
	row("  steady load", "%v", func(g Group) any { return g.VisibleSteady })
	row("  2N link delays", "%.1f", func(g Group) any { return g.TwoLapsMS })
	row("  quiet p50 over that", "%.2f", func(g Group) any { return g.Ratio })
	row(fmt.Sprintf("  target, within %g times", targetRatio), "%s", func(g Group) any {
		return map[bool]string{true: "met", false: "NOT met"}[g.TargetMet]
	})
	fmt.Fprintf(&b, "\nA live write with Δ = %g ms shows everywhere, ms, p50 / p99\n", r.DeltaMS)
	row("  no causal load", "%v", func(g Group) any { return g.Live })
	row("  steady load", "%v", func(g Group) any { return g.LiveSteady })
	row("  full load", "%v", func(g Group) any { return g.LiveFull })
	b.WriteString("\nWaits are seen by clients, so they include the relay's spacing of packets, up to 4 ms.\n")
	return b.String()
}
