package paper

import (
	"fmt"
	"strings"
	"time"
)

// The figures that the paper's text gives. The rest are only in its plots.
const (
	paperCachedMS  = 0.025
	paperUntimedMS = 0.040
	paperRemoteMS  = 11.013
)

// What Driftless aims for.
const (
	targetSpeedup = 10_000
	targetDeltaMS = 250
)

// busy is how many round trips a remote call must take for the figures not to be trusted.
const busy = 1.3

// String returns the result as tables for a terminal.
func (r Result) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%d clients, %d objects of %d bytes, %v round trip, %g s a cell, seed %d\n\n",
		clients, objects, objectSize, roundTrip, r.Seconds, r.Seed)
	r.writeMeans(&b)
	b.WriteString("\n")
	r.writeComparison(&b)
	return b.String()
}

func (r Result) writeMeans(b *strings.Builder) {
	b.WriteString("Mean ms a call. A timed write lasts until it returns, or under +receipt until its receipt.\n")
	fmt.Fprintf(b, "%7s %8s %8s %8s %8s %15s %15s %16s %10s\n",
		"Δ", tr10.name, tr100.name, tw10.name, tw100.name, tw10.name+"+receipt", tw100.name+"+receipt", "receipts missed", "overtaken")
	someReads, allReads, someWrites, allWrites := r.series(tr10), r.series(tr100), r.series(tw10), r.series(tw100)
	for i, c := range someReads {
		some, all := someWrites[i], allWrites[i]
		fmt.Fprintf(b, "%7s %8.3f %8.3f %8.3f %8.3f %15.3f %15.3f %16s %10d\n",
			deltaLabel(c.DeltaMS), c.MeanMS, allReads[i].MeanMS, some.MeanMS, all.MeanMS, some.MeanWithReceiptsMS, all.MeanWithReceiptsMS,
			fmt.Sprintf("%d of %d", some.ReceiptsMissed+all.ReceiptsMissed, some.Receipts+all.Receipts),
			some.ReceiptsOvertaken+all.ReceiptsOvertaken)
	}
}

func (r Result) writeComparison(b *strings.Builder) {
	row := func(label, ours, theirs string) { fmt.Fprintf(b, "%-38s %14s %14s\n", label, ours, theirs) }
	ms := func(v float64) string { return fmt.Sprintf("%.3f ms", v) }
	ns := func(v float64) string { return fmt.Sprintf("%.0f ns", v) }
	times := func(v float64) string { return fmt.Sprintf("%.0f times", v) }
	from := func(w workload) string {
		if delta, ok := r.beatsRemoteFrom(w); ok {
			return deltaLabel(delta)
		}
		return "never"
	}
	remoteNS := r.Remote.MeanMS * 1e6
	row("", "Driftless", "the paper")
	row("remote call", ms(r.Remote.MeanMS), ms(paperRemoteMS))
	row("cached read, in a loop", ns(r.CachedReadNS), ns(paperCachedMS*1e6))
	row("  faster than the remote call", times(remoteNS/r.CachedReadNS), times(paperRemoteMS/paperCachedMS))
	row("cached read, median within tr0-tw0", ns(r.Untimed.LocalReadNS), "-")
	row("  faster than the remote call", times(remoteNS/r.Untimed.LocalReadNS), "-")
	row("tr0-tw0, mean of all calls", ms(r.Untimed.MeanMS), ms(paperUntimedMS))
	row("  faster than the remote call", times(r.Remote.MeanMS/r.Untimed.MeanMS), times(paperRemoteMS/paperUntimedMS))
	row("  reads that were cached", fmt.Sprintf("%.1f%%", 100*float64(r.Untimed.LocalReads)/float64(r.Untimed.Reads)), "-")
	row("tr-10 beats the remote call from Δ =", from(tr10), "10ms")
	row("tr-100 beats the remote call from Δ =", from(tr100), "over 4s")

	verdict := map[bool]string{true: "met", false: "NOT met"}
	delta, beats := r.beatsRemoteFrom(tr100)
	fmt.Fprintf(b, "\nTarget: a cached read, in a loop, %d times faster than the remote call: %s\n",
		targetSpeedup, verdict[remoteNS >= targetSpeedup*r.CachedReadNS])
	second := verdict[beats && delta <= targetDeltaMS]
	if r.Cells[0].DeltaMS > targetDeltaMS {
		second = "not measured"
	}
	fmt.Fprintf(b, "Target: tr-100 beats the remote call from Δ = %s: %s\n", deltaLabel(targetDeltaMS), second)
	if r.Remote.MeanMS > busy*milliseconds(roundTrip) {
		fmt.Fprintf(b, "The remote call took far longer than the %v round trip, so the machine was busy and these figures\n"+
			"are inflated. Run again when it is idle, or with fewer cells side by side.\n", roundTrip)
	}
}

func deltaLabel(ms float64) string { return time.Duration(ms * float64(time.Millisecond)).String() }
