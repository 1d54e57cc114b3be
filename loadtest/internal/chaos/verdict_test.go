package chaos

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
)

const (
	sec                      = time.Second
	ana, ben entity.PlayerID = 1, 2
)

var (
	coin  = entity.Named("coin")
	wall  = durableKey{"room-1", "brick", "wall"}
	elder = life{relay: 1}
)

// heapOf makes a life with a sample each second.
func heapOf(seconds int, sample func(second float64) heapSample) (samples []heapSample) {
	for i := range seconds {
		s := sample(float64(i))
		s.at = time.Duration(i) * sec
		samples = append(samples, s)
	}
	return samples
}

func steady(float64) heapSample { return heapSample{bytes: 10 * mebibyte} }

// soundRecord is a run that passes, for a test to spoil in one way.
func soundRecord() *record {
	r := &newJournal(Config{Relays: 3, Bots: 2, RoomSize: 2, Duration: 45 * sec}).record
	for _, kind := range slices.Concat(sweeping, sparing) {
		r.faults[kind] = 1
	}
	r.moves, r.events, r.views, r.receipts, r.claimsLost, r.cutPackets, r.cutsFelt = 100, 10, 10, 10, 10, 10, 1
	r.replicas["room-1"] = []replica{{"ana", map[string]string{"x": "1"}}, {"ben", map[string]string{"x": "1"}}}
	r.receipted[wall], r.recovered[wall] = 7, 7
	r.holds = []hold{{"room-1", coin, ben, 9 * sec, 10 * sec, 12 * sec}, {"room-1", coin, ana, 2 * sec, 3 * sec, 8 * sec}}
	r.rollings = []span{{20 * sec, 25 * sec}}
	r.recoveries = []recovery{{kind: kill, claim: 3 * sec, causal: 4 * sec}}
	r.heaps[elder] = heapOf(45, steady)
	return r
}

func TestVerdicts(t *testing.T) {
	overlap := func(r *record) { r.holds[1].ended = 11 * sec }
	leaves := func(player entity.PlayerID, at time.Duration) func(*record) {
		return func(r *record) { r.departures = append(r.departures, departure{"room-1", player, at, "seen"}) }
	}
	heap := func(sample func(float64) heapSample) func(*record) {
		return func(r *record) { r.heaps[elder] = heapOf(45, sample) }
	}
	both := func(a, b func(*record)) func(*record) { return func(r *record) { a(r); b(r) } }
	for _, c := range []struct {
		name   string
		change func(*record)
		want   string // the start of the only failure, or empty for none
	}{
		{"sound", func(*record) {}, ""},
		{"values differ", func(r *record) { r.replicas["room-1"][1].entities["x"] = "2" }, "not converged"},
		{"one lacks an entity", func(r *record) { clear(r.replicas["room-1"][1].entities) }, "not converged"},
		{"one has an extra", func(r *record) { r.replicas["room-1"][1].entities["y"] = "1" }, "not converged"},
		{"one replica alone", func(r *record) { r.replicas["room-1"] = r.replicas["room-1"][:1] }, "not converged"},
		{"durable entity gone", func(r *record) { clear(r.recovered) }, "durable write lost"},
		{"durable entity older", func(r *record) { r.recovered[wall] = 6 }, "durable write lost"},
		{"durable entity newer", func(r *record) { r.recovered[wall] = 8 }, ""},
		{"two holders", overlap, "won twice"},
		{"two holders of different items", both(overlap, func(r *record) { r.holds[0].item = entity.Named("gem") }), ""},
		{"two holders in different rooms", both(overlap, func(r *record) { r.holds[0].room = "room-2" }), ""},
		{"the first holder had left", both(overlap, leaves(ana, 9*sec)), ""},
		{"it had left before it asked", both(overlap, leaves(ana, sec)), "won twice"},
		{"it left only afterwards", both(overlap, leaves(ana, 11*sec)), "won twice"},
		{"somebody else left", both(overlap, leaves(3, 9*sec)), "won twice"},
		{"a leave in a rolling restart", both(leaves(ben, 22*sec), leaves(ben, 23*sec)), "dropped"},
		{"a leave outside it", leaves(ben, 26*sec), ""},
		{"a leak", heap(func(s float64) heapSample { return heapSample{bytes: (5 + s/2) * mebibyte} }), "memory grew"},
		{"warming up", heap(func(s float64) heapSample { return heapSample{bytes: min(s, 15) * mebibyte} }), ""},
		{"growth with players", heap(func(s float64) heapSample { return heapSample{bytes: (5 + s/2) * mebibyte, players: 4 * s} }), ""},
		{"a spike", func(r *record) { r.heaps[elder][44].bytes *= 10 }, ""},
		{"no recovery", func(r *record) { r.recoveries[0].err = errors.New("no answer") }, "no recovery"},
		{"a torn transaction", func(r *record) { r.anomalies = []string{"half"} }, "anomaly"},
		{"a crash", func(r *record) { r.abort = errors.New("relay 2 ended by itself") }, "the run ended early"},
		{"no long life", func(r *record) { r.heaps[elder] = heapOf(12, steady) }, "the run proved too little"},
		{"no rolling restart", func(r *record) { delete(r.faults, rolling) }, "the run proved too little"},
		{"no receipts", func(r *record) { r.receipts = 0 }, "the run proved too little"},
		{"no kill timed", func(r *record) { r.recoveries[0].kind = groupKill }, "the run proved too little"},
		{"no races", func(r *record) { r.claimsLost = 0 }, "the run proved too little"},
		{"no room compared", func(r *record) { clear(r.replicas) }, "the run proved too little"},
		{"cuts that cut nothing", func(r *record) { r.cutsFelt = 0 }, "the run proved too little"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := soundRecord()
			c.change(r)
			report := judge(r)
			if c.want == "" && report.Err() == nil {
				return
			}
			if c.want == "" || report.Err() == nil || len(report.Failures) != 1 || !strings.HasPrefix(report.Failures[0], c.want) {
				t.Fatalf("want %q, got\n%v", c.want, report)
			}
		})
	}
}

func TestAnEmptyRecordClaimsNothing(t *testing.T) {
	if report := judge(&newJournal(soundRecord().cfg).record); report.Err() == nil || report.Converged || report.MemoryFlat {
		t.Fatal(report)
	}
}

func TestRecoveriesAreSummedUpByKind(t *testing.T) {
	r := soundRecord()
	r.recoveries = append(r.recoveries,
		recovery{kind: kill, claim: 9 * sec, causal: sec}, recovery{kind: kill, claim: sec, causal: 2 * sec},
		recovery{kind: groupKill, claim: sec, causal: 20 * sec})
	report := judge(r)
	got := [3]Recovery{report.ClaimRecovery, report.CausalRecovery, report.GroupRecovery}
	if want := [3]Recovery{{3, 3, 9, 1}, {3, 2, 4, 0}, {1, 20, 20, 1}}; got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}
