package chaos

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// examples is how many failures of one sort a report spells out.
const examples = 5

// judge turns a record into a report. It looks at nothing else.
func judge(r *record) *Report {
	report := &Report{
		Seed: r.cfg.Seed, Relays: r.cfg.Relays, Bots: r.cfg.Bots, Rooms: r.cfg.rooms(), PlayedSeconds: r.played.Seconds(),
		Finished: r.abort == nil, Faults: map[string]int{}, PacketsCut: r.cutPackets, CutsFelt: r.cutsFelt,
		Moves: r.moves, Events: r.events, EventsMissed: r.eventGaps, Transactions: r.transactions, Views: r.views,
		Receipts: r.receipts, ReceiptsMissed: r.missed, DurableChecked: len(r.receipted), ClaimsWon: len(r.holds), ClaimsLost: r.claimsLost,
		MemoryRule: memoryRule, Heaps: judgeHeaps(r.heaps, r.cfg.Duration), Failures: []string{},
	}
	for kind, n := range r.faults {
		report.Faults[string(kind)] = n
	}
	report.ClaimRecovery = summarise(r.recoveries, kill, func(c recovery) time.Duration { return c.claim })
	report.CausalRecovery = summarise(r.recoveries, kill, func(c recovery) time.Duration { return c.causal })
	report.GroupRecovery = summarise(r.recoveries, groupKill, func(c recovery) time.Duration { return max(c.claim, c.causal) })
	if r.abort != nil {
		report.fail("the run ended early", []string{r.abort.Error()})
	} else {
		report.RoomsConverged = len(r.replicas) - report.fail("not converged", divergences(r))
		report.Converged = report.RoomsConverged == report.Rooms
		report.DurableLost = report.fail("durable write lost", losses(r))
		report.fail("the run proved too little", shortfalls(r, report))
	}
	report.WonTwice = report.fail("won twice", doubleWins(r))
	report.Dropped = report.fail("dropped by a rolling restart", drops(r))
	report.Anomalies = report.fail("anomaly", r.anomalies)
	report.MemoryFlat = report.fail("memory grew", leaks(report.Heaps)) == 0 && len(report.Heaps) > 0
	report.fail("no recovery", stalls(r))
	return report
}

// fail adds the first few cases to the failures, and returns how many there are in all.
func (r *Report) fail(sort string, cases []string) int {
	for _, text := range cases[:min(len(cases), examples)] {
		r.Failures = append(r.Failures, sort+": "+text)
	}
	if len(cases) > examples {
		r.Failures = append(r.Failures, fmt.Sprintf("%s: %d more", sort, len(cases)-examples))
	}
	return len(cases)
}

func divergences(r *record) (found []string) {
	for _, room := range slices.Sorted(maps.Keys(r.replicas)) {
		if err := difference(r.replicas[room]); err != nil {
			found = append(found, fmt.Sprintf("%s: %v", room, err))
		}
	}
	return found
}

// difference describes one entity on which replicas differ, or returns nil.
func difference(replicas []replica) error {
	if len(replicas) < 2 {
		return fmt.Errorf("there are %d replicas to compare", len(replicas))
	}
	first := replicas[0]
	for _, other := range replicas[1:] {
		for _, keys := range []map[string]string{first.entities, other.entities} {
			for key := range keys {
				if first.entities[key] != other.entities[key] {
					return fmt.Errorf("%s is %v", key, opinions(replicas, key))
				}
			}
		}
	}
	return nil
}

func opinions(replicas []replica, key string) map[string][]string {
	holders := map[string][]string{}
	for _, r := range replicas {
		value := cmp.Or(r.entities[key], "absent")
		holders[value] = append(holders[value], r.client+";")
	}
	return holders
}

// losses accepts a higher value than the receipted one, since a later write may have arrived with no receipt.
func losses(r *record) (found []string) {
	for key, want := range r.receipted {
		if got := r.recovered[key]; got < want {
			found = append(found, fmt.Sprintf("%s: %s %q had a receipt for %d, and is %d (0 is absent)", key.room, key.kind, key.name, want, got))
		}
	}
	slices.Sort(found)
	return found
}

// doubleWins finds two players who were both sure of one item at one moment. Results can come in another
// order than the grants, so a departure of either excuses it, from its asking until the two overlap.
func doubleWins(r *record) (found []string) {
	left := func(h hold, by time.Duration) bool {
		return slices.ContainsFunc(r.departures, func(d departure) bool {
			return d.room == h.room && d.player == h.player && d.at >= h.asked && d.at <= by+noticeLag
		})
	}
	type item struct {
		room string
		id   entity.ID
	}
	open := map[item][]hold{}
	for _, h := range slices.SortedFunc(slices.Values(r.holds), func(a, b hold) int { return cmp.Compare(a.won, b.won) }) {
		key := item{h.room, h.item}
		open[key] = slices.DeleteFunc(open[key], func(old hold) bool { return old.ended <= h.won })
		for _, old := range open[key] {
			if old.player != h.player && !left(old, h.won) && !left(h, h.won) {
				found = append(found, fmt.Sprintf("%s: pickup %v went to %v at %s (asked at %s), while %v held it from %s to %s",
					h.room, h.item, h.player, stamp(h.won), stamp(h.asked), old.player, stamp(old.won), stamp(old.ended)))
			}
		}
		open[key] = append(open[key], h)
	}
	return found
}

// noticeLag is how late a bot may note a departure, since it looks once a frame.
const noticeLag = 2 * frame

// drops names each player once.
func drops(r *record) (found []string) {
	named := map[entity.PlayerID]bool{}
	for _, d := range r.departures {
		if !named[d.player] && slices.ContainsFunc(r.rollings, func(s span) bool { return s.from <= d.at && d.at <= s.to }) {
			named[d.player] = true
			found = append(found, fmt.Sprintf("%s: player %v at %s: %s", d.room, d.player, stamp(d.at), d.sign))
		}
	}
	return found
}

func leaks(heaps []Heap) (found []string) {
	for _, h := range heaps {
		if h.LastMiB > h.AllowedMiB {
			found = append(found, h.String())
		}
	}
	return found
}

func stalls(r *record) (found []string) {
	for _, c := range r.recoveries {
		if c.err != nil {
			found = append(found, fmt.Sprintf("%v after the %s at %s: %v", waitTimeout, c.kind, stamp(c.at), c.err))
		}
	}
	return found
}

// shortfalls lists what the run has too little of for its verdicts to mean anything. The floors rise with
// its length, and are several times below what a healthy fleet gives.
func shortfalls(r *record, report *Report) (found []string) {
	need := func(what string, got, want int) {
		if got < want {
			found = append(found, fmt.Sprintf("%s: %d, where %d are needed", what, got, want))
		}
	}
	for _, kind := range slices.Concat(sweeping, sparing) {
		need("faults of kind "+string(kind), r.faults[kind], 1)
	}
	periods := max(1, int(r.cfg.Duration/(30*time.Second)))
	perBot, perRoom := periods*r.cfg.Bots, periods*r.cfg.rooms()
	need("moves", r.moves, 10*perBot)
	need("events received", r.events, perBot)
	need("views of others' transactions", r.views, perBot)
	need("receipts", r.receipts, perBot)
	need("claims won", len(r.holds), perRoom)
	need("claims lost", r.claimsLost, perRoom)
	need("rooms compared", len(r.replicas), r.cfg.rooms())
	need("packets lost to cuts", int(r.cutPackets), 1)
	need("partitions that a relay felt", r.cutsFelt, 1)
	need("kills whose recovery was timed", report.ClaimRecovery.Kills, 1)
	need("relays that lived long enough to judge their memory", len(report.Heaps), 1)
	return found
}

func summarise(recoveries []recovery, kind faultKind, figure func(recovery) time.Duration) (s Recovery) {
	var seconds []float64
	for _, c := range recoveries {
		if c.kind != kind {
			continue
		}
		if seconds = append(seconds, figure(c).Seconds()); figure(c) > recoveryTarget {
			s.OverTarget++
		}
	}
	if s.Kills = len(seconds); s.Kills > 0 {
		s.MedianSeconds, s.WorstSeconds = median(seconds), slices.Max(seconds)
	}
	return s
}
