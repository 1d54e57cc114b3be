package history_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

func isWrite(op history.Op) bool {
	return op.Kind == history.OpWrite || op.Kind == history.OpTimedWrite
}

// smallHistory has whole-number times, and reads that return any value of their key.
func smallHistory(t *rapid.T) []history.Op {
	ops := make([]history.Op, rapid.IntRange(3, 8).Draw(t, "length"))
	kinds := []history.Kind{history.OpWrite, history.OpRead, history.OpTimedWrite, history.OpTimedRead}
	txn := map[int]int64{}
	for i := range ops {
		op := history.Op{
			Client: rapid.IntRange(1, 3).Draw(t, "client"),
			Kind:   rapid.SampledFrom(kinds).Draw(t, "kind"),
			Key:    rapid.SampledFrom([]string{"x", "x", "y"}).Draw(t, "key"),
			Value:  int64(i + 1),
			Start:  float64(i),
			End:    float64(i + rapid.IntRange(0, 3).Draw(t, "takes")),
			Delta:  float64(rapid.IntRange(0, 4).Draw(t, "delta")),
		}
		txn[op.Client] = rapid.SampledFrom([]int64{0, txn[op.Client], int64(i + 1)}).Draw(t, "txn")
		op.Txn = txn[op.Client]
		ops[i] = op
	}
	for i, op := range ops {
		if isWrite(op) {
			continue
		}
		var values []int64
		for _, w := range slices.Backward(ops[:min(i+2, len(ops))]) {
			if isWrite(w) && w.Key == op.Key {
				values = append(values, w.Value)
			}
		}
		ops[i].Value = rapid.SampledFrom(append(values, 0)).Draw(t, "value")
	}
	return ops
}

// closure returns the transitive closure of a relation on 0..n-1, and whether it has a cycle.
func closure(n int, related func(a, b int) bool) (before [][]bool, cyclic bool) {
	for a := range n {
		before = append(before, make([]bool, n))
		for b := range n {
			before[a][b] = related(a, b)
		}
	}
	for via := range n {
		for a := range n {
			for b := range n {
				before[a][b] = before[a][b] || before[a][via] && before[via][b]
			}
			cyclic = cyclic || before[a][a]
		}
	}
	return before, cyclic
}

func saw(read, write history.Op) bool {
	return !isWrite(read) && isWrite(write) && read.Key == write.Key && read.Value == write.Value
}

// wrongReads applies the timed definitions to every triple of operations.
func wrongReads(ops []history.Op, boundsOnly bool) (wrong []history.Op, cyclic bool) {
	due := func(a, b int) bool {
		return ops[a].Kind == history.OpTimedWrite && ops[a].Start+ops[a].Delta < ops[b].Start
	}
	before, cyclic := closure(len(ops), func(a, b int) bool {
		return a < b && ops[a].Client == ops[b].Client || saw(ops[b], ops[a]) || !boundsOnly && due(a, b)
	})
	for r, read := range ops {
		w := slices.IndexFunc(ops, func(op history.Op) bool { return saw(read, op) })
		bad := w >= 0 && read.End < ops[w].Start
		for u, other := range ops {
			if other.Key != read.Key || other.Value == read.Value {
				continue
			}
			follows := w < 0 || before[w][u]
			bad = bad || !boundsOnly && follows && before[u][r] && (isWrite(other) || other.Client == read.Client)
			if isWrite(other) && (follows || ops[w].End < other.Start) {
				bad = bad || read.Kind == history.OpTimedRead && other.End < read.Start-read.Delta
				for tw := range ops {
					bad = bad || due(tw, r) && (tw == u || before[u][tw])
				}
			}
		}
		if bad && !isWrite(read) {
			wrong = append(wrong, read)
		}
	}
	return wrong, cyclic
}

func TestTimedAgreesWithOracle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			ops, boundsOnly := smallHistory(t), rapid.Bool().Draw(t, "boundsOnly")
			violations, err := history.CheckTimed(ops, history.TimedOptions{BoundsOnly: boundsOnly})
			var got []history.Op
			for _, v := range violations {
				got = append(got, v.Ops[0])
			}
			want, cyclic := wrongReads(ops, boundsOnly)
			gotCycle := len(violations) > 0 && violations[0].Rule == history.CyclicCO
			if err != nil || gotCycle != cyclic || !cyclic && !slices.Equal(got, want) {
				t.Fatalf("%v\ngot %v, %v\nwant %v, cyclic %v", ops, violations, err, want, cyclic)
			}
		}
	})
}

func transactions(ops []history.Op) (txns [][]history.Op) {
	for _, op := range ops {
		i := slices.IndexFunc(txns, func(txn []history.Op) bool { return op.Txn != 0 && txn[0].Txn == op.Txn })
		if i < 0 {
			i, txns = len(txns), append(txns, nil)
		}
		txns[i] = append(txns[i], op)
	}
	return txns
}

// converges searches for an order of the transactions in which each, run after
// its causal past and nothing else, reads what it did.
func converges(ops []history.Op) bool {
	txns := transactions(ops)
	before, cyclic := closure(len(txns), func(a, b int) bool {
		return a < b && txns[a][0].Client == txns[b][0].Client || a != b && slices.ContainsFunc(txns[b], func(read history.Op) bool {
			return slices.ContainsFunc(txns[a], func(write history.Op) bool { return saw(read, write) })
		})
	})
	fits := func(order []int, next int) bool {
		state := map[string]int64{}
		for _, i := range append(slices.Clone(order), next) {
			for _, op := range txns[i] {
				if isWrite(op) && (i == next || before[i][next]) {
					state[op.Key] = op.Value
				} else if i == next && state[op.Key] != op.Value {
					return false
				}
			}
		}
		return true
	}
	var extend func(order []int) bool
	extend = func(order []int) bool {
		for next := range txns {
			ready := !slices.Contains(order, next)
			for i := range txns {
				ready = ready && (!before[i][next] || slices.Contains(order, i))
			}
			if ready && fits(order, next) && extend(append(order, next)) {
				return true
			}
		}
		return len(order) == len(txns)
	}
	return !cyclic && extend(nil)
}

func TestCausalAgreesWithOracle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			ops := smallHistory(t)
			got, err := history.CheckCausal(ops)
			if want := converges(ops); err != nil || (len(got) == 0) != want {
				t.Fatalf("%v\ngot %v, %v\nwant convergent: %v", ops, got, err, want)
			}
		}
	})
}
