package history_test

import (
	"strings"
	"testing"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

func TestCausalRules(t *testing.T) {
	tell(t, history.CheckCausal, []story{
		{"empty", "", ""},
		{"invented value", "A:w(y)9 A:r(x)9", history.ThinAirRead},
		{"own later write", "A:r(x)1 A:w(x)1", history.CyclicCO},
		{"own write unseen", "A:w(x)1 A:r(x)0", history.WriteCOInitRead},
		{"overwritten", "A:w(x)1 A:w(x)2 B:r(x)2 B:r(x)1", history.WriteCORead},
		{"each prefers the other's", "A:w(x)1 B:w(x)2 A:r(x)2 B:r(x)1", history.CyclicCF},
		{"conflict through two keys", "A:w(x)1 A:w(y)1 B:w(y)2 B:w(x)2 C:r(x)2 C:r(x)1 D:r(y)1 D:r(y)2", history.CyclicCF},
		{"neither sees the other", "A:w(x)1 B:w(y)1 A:r(y)0 B:r(x)0", ""},
		{"convergent, but not causal memory", "A:w(z)1 A:w(x)1 A:w(y)1 B:w(x)2 B:r(z)0 B:r(y)1 B:r(x)2", ""},
	})
}

// These are what clients see when the ring's protocol is built in each known wrong way.
func TestRingMistakes(t *testing.T) {
	tell(t, history.CheckCausal, []story{
		{"one lap", "A:w(x)1 A:w(y)1 B:r(y)1 B:r(x)0", history.WriteCOInitRead},
		{"clock omits dependencies", "A:w(x)1 A:w(x)2 B:r(x)2 B:r(x)1", history.WriteCORead},
		{"exact clocks only", "A:w(x)1 B:w(x)2 C:r(x)2 C:w(y)1 D:r(y)1 D:r(x)0", history.WriteCOInitRead},
		{"answer from local alone", "A:w(x)1 B:r(x)1 B:w(x)2 B:w(y)1 A:r(y)1 A:r(x)1", history.WriteCORead},
		{"value by the joined clock", "A:w(x)1 B:w(x)2 C:r(x)1 C:w(x)3 C:r(x)1", history.WriteCORead},
		// Replicas that differ at rest are only slow, as far as a finite history can tell.
		{"no word from the tail, at rest", "A:w(x)1 B:r(x)1 C:r(x)0", ""},
		{"no word from the tail, and a move", "A:w(x)1 B:r(x)1 B:r(x)0", history.WriteCOInitRead},
	})
}

func TestTransactions(t *testing.T) {
	const pair = "A:w(x)1#1 A:w(y)1#1 "
	tell(t, history.CheckCausal, []story{
		{"all", pair + "B:r(x)1#2 B:r(y)1#2", ""},
		{"none", pair + "B:r(x)0#2 B:r(y)0#2", ""},
		{"first half", pair + "B:r(x)1#2 B:r(y)0#2", history.FracturedRead},
		{"second half", pair + "B:r(x)0#2 B:r(y)1#2", history.FracturedRead},
		{"half, by plain reads", pair + "B:r(x)1 B:r(y)0", history.WriteCOInitRead},
		{"arrives between plain reads", pair + "B:r(x)0 B:r(y)1", ""},
		{"halves of concurrent ones", pair + "B:w(x)2#2 B:w(y)2#2 C:r(x)1#3 C:r(y)2#3", history.FracturedRead},
		{"unrepeatable read", "A:w(x)1 B:w(x)2 C:r(x)1#1 C:r(x)2#1", history.FracturedRead},
		{"intermediate value", "A:w(x)1#1 A:w(x)2#1 B:r(x)1", history.FracturedRead},
		{"own writes", "A:r(x)0#1 A:w(x)1#1 A:r(x)1#1 A:w(x)2#1 A:r(x)2#1", ""},
		{"own write missed", "B:w(x)2 A:w(x)1#1 A:r(x)2#1", history.OwnWriteMissed},
		{"own later write", "A:r(x)1#1 A:w(x)1#1", history.CyclicCO},
		{"each sees the other", "A:w(x)1#1 A:r(y)1#1 B:w(y)1#2 B:r(x)1#2", history.CyclicCO},
		{"lost update is allowed", "A:r(x)0#1 A:w(x)1#1 B:r(x)0#2 B:w(x)2#2 C:r(x)2", ""},
		{"clients number their own", "A:w(x)1#1 B:r(x)0#1", ""},
	})
}

func TestTooManyClocks(t *testing.T) {
	ops := make([]history.Op, 20_000)
	for i := range ops {
		ops[i] = history.Op{Client: i, Kind: history.OpRead}
	}
	if _, err := history.CheckCausal(ops); err == nil || !strings.Contains(err.Error(), "too many") {
		t.Fatalf("got %v", err)
	}
}
