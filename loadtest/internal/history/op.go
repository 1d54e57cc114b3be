// Package history writes and checks records of what clients did.
//
// A history is a list of operations in which each client's are in program order. Every
// write to a key has a value of its own, so each read names the write that it saw, and
// the checkers need no search. They know nothing of the system that made the history.
package history

import (
	"errors"
	"fmt"
	"math"
)

// Kind is the sort of an operation.
type Kind string

// The four operations.
const (
	OpRead       Kind = "r"
	OpTimedRead  Kind = "tr"
	OpWrite      Kind = "w"
	OpTimedWrite Kind = "tw"
)

// Op is one completed operation. Times are seconds on one clock.
type Op struct {
	Client int    `json:"client"`
	Kind   Kind   `json:"op"`
	Key    string `json:"key"`
	// Value is unique among the writes to Key. A read of 0 found nothing; no write has 0.
	Value int64   `json:"value"`
	Start float64 `json:"start"`
	// End is, for a write, its return under a lease and its acknowledgement without one.
	// A timed write ends with its receipt, and is recorded as OpWrite if that missed.
	// So a write may end after its client's next operation starts.
	End float64 `json:"end"`
	// Delta is the bound of a timed operation.
	Delta float64 `json:"delta"`
	// Txn is non-zero and the same for the consecutive operations of one client's transaction.
	Txn int64 `json:"txn"`
	// Relay is where the client was. It shows in reports and plays no part in a check.
	Relay int `json:"relay"`
}

// String returns a form for reports, such as `client 3's tr("e7")=912 at 1.204s on relay 1`.
func (o Op) String() string {
	s := fmt.Sprintf("client %d's %s(%q)=%d at %.3fs", o.Client, o.Kind, o.Key, o.Value, o.Start)
	if o.Txn != 0 {
		s += fmt.Sprintf(" in txn %d", o.Txn)
	}
	if o.Relay != 0 {
		s += fmt.Sprintf(" on relay %d", o.Relay)
	}
	return s
}

func (o Op) isWrite() bool { return o.Kind == OpWrite || o.Kind == OpTimedWrite }

// ErrMalformed is wrapped by every error about a history that cannot be checked as it stands.
var ErrMalformed = errors.New("malformed history")

func (o Op) check() error {
	switch sum := o.Start + o.End + o.Delta; {
	case !o.isWrite() && o.Kind != OpRead && o.Kind != OpTimedRead:
		return fmt.Errorf("unknown op %.20q: want r, tr, w or tw", o.Kind)
	case math.IsNaN(sum) || math.IsInf(sum, 0):
		return errors.New("start, end and delta must be finite")
	case o.End < o.Start:
		return fmt.Errorf("end %g is before start %g", o.End, o.Start)
	case o.Delta < 0:
		return fmt.Errorf("delta %g is negative", o.Delta)
	case o.isWrite() && o.Value == 0:
		return errors.New("a write cannot have the value 0, which means absent")
	}
	return nil
}

// version is one value of one key.
type version struct {
	key   string
	value int64
}

// validate checks ops and returns the index of each version's write.
func validate(ops []Op) (map[version]int, error) {
	type transaction struct {
		client int
		txn    int64
	}
	writes := map[version]int{}
	current, begun := map[int]int64{}, map[transaction]bool{}
	for i, op := range ops {
		if err := op.check(); err != nil {
			return nil, malformed(i, err)
		}
		if t := (transaction{op.Client, op.Txn}); op.Txn != 0 && current[op.Client] != op.Txn {
			if begun[t] {
				return nil, malformed(i, fmt.Errorf("client %d returns to txn %d after other operations", op.Client, op.Txn))
			}
			begun[t] = true
		}
		current[op.Client] = op.Txn
		if v := (version{op.Key, op.Value}); op.isWrite() {
			if first, ok := writes[v]; ok {
				return nil, malformed(i, fmt.Errorf("%s already wrote %d to %q: values must be unique per key", operation(first), op.Value, op.Key))
			}
			writes[v] = i
		}
	}
	return writes, nil
}

func malformed(i int, cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrMalformed, operation(i), cause)
}

// operation counts from 1, so that it matches the line in a file from Write.
func operation(i int) string { return fmt.Sprintf("operation %d", i+1) }
