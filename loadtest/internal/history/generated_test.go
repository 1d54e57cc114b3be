package history_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// generate runs 16 clients against one log of writes, one step a millisecond. A client sees
// its own writes and a prefix of the log that lags by less than Δ, which satisfies both models.
func generate(seed uint64, n int) []history.Op {
	const clients, keys, delta, maxLag = 16, 64, 0.1, 90
	random := rand.New(rand.NewPCG(seed, 0))
	kinds := []history.Kind{history.OpRead, history.OpTimedRead, history.OpWrite, history.OpTimedWrite}
	type write struct {
		step  int
		value int64
	}
	var (
		ops  []history.Op
		log  [keys][]write
		seen [clients]int
		own  [clients][keys]int64
	)
	for step := 0; len(ops) < n; step++ {
		client, size, txn := random.IntN(clients), 1, int64(0)
		if random.IntN(8) == 0 {
			size, txn = 2+random.IntN(3), int64(step+1)
		}
		seen[client] = max(seen[client], step-random.IntN(maxLag))
		for range size {
			key, now := random.IntN(keys), float64(step)/1000
			op := history.Op{
				Client: client, Kind: kinds[random.IntN(len(kinds))], Key: fmt.Sprint("e", key),
				Value: own[client][key], Start: now, End: now + random.Float64()/50, Delta: delta, Txn: txn,
			}
			if isWrite(op) {
				op.Value = int64(len(ops) + 1)
				own[client][key], log[key] = op.Value, append(log[key], write{step, op.Value})
			} else if i := sort.Search(len(log[key]), func(i int) bool { return log[key][i].step >= seen[client] }); i > 0 {
				op.Value = max(op.Value, log[key][i-1].value)
			}
			ops = append(ops, op)
		}
	}
	return ops
}

var checks = map[string]check{
	"timed":  timed(history.TimedOptions{}),
	"bounds": timed(history.TimedOptions{BoundsOnly: true}),
	"causal": history.CheckCausal,
}

func TestGeneratedHistories(t *testing.T) {
	for name, check := range checks {
		t.Run(name, func(t *testing.T) {
			seed := rand.Uint64()
			t.Logf("seed %d", seed)
			ops := generate(seed, 20_000)
			if got, err := check(ops); err != nil || len(got) > 0 {
				t.Fatalf("a correct history gave %d violations, %v: %v", len(got), err, got[:min(len(got), 3)])
			}

			// The order in which clients are interleaved must not matter.
			slices.SortStableFunc(ops, func(a, b history.Op) int { return b.Client - a.Client })
			last := ops[len(ops)-1]
			wrong := history.Op{Client: last.Client, Kind: history.OpRead, Key: last.Key, Start: last.End, End: last.End}
			if got, err := check(append(ops, wrong)); err != nil || len(got) != 1 || got[0].Ops[0] != wrong {
				t.Fatalf("one wrong read gave %d violations, %v: %v", len(got), err, got[:min(len(got), 3)])
			}
		})
	}
}

func BenchmarkCheck200k(b *testing.B) {
	ops := generate(1, 200_000)
	for name, check := range checks {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if got, err := check(ops); err != nil || len(got) > 0 {
					b.Fatal(len(got), err)
				}
			}
		})
	}
}
