package history_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

const sampleLine = `{"client":3,"op":"tr","key":"e7","value":912,"start":1.204,"end":1.211,"delta":0.1,"txn":0,"relay":1}`

var sample = history.Op{Client: 3, Kind: history.OpTimedRead, Key: "e7", Value: 912, Start: 1.204, End: 1.211, Delta: 0.1, Relay: 1}

func TestWriteFormat(t *testing.T) {
	var out strings.Builder
	if err := history.Write(&out, []history.Op{sample}); err != nil || out.String() != sampleLine+"\n" {
		t.Fatalf("got %q, %v", out.String(), err)
	}
	if err := history.Write(&out, []history.Op{{Start: math.NaN()}}); err == nil {
		t.Fatal("NaN was written")
	}
}

func TestAMalformedOperationIsNamedByItsLine(t *testing.T) {
	write := history.Op{Client: 1, Kind: history.OpWrite, Key: "x", Value: 1, Start: 1, End: 2, Txn: 5}
	for want, spoil := range map[string]func(*history.Op){
		"operation 2: operation 1 already wrote 1":     func(*history.Op) {},
		`operation 2: unknown op "put"`:                func(op *history.Op) { op.Kind = "put" },
		"operation 2: end 0 is before start 1":         func(op *history.Op) { op.End = 0 },
		"operation 2: delta -1 is negative":            func(op *history.Op) { op.Delta = -1 },
		"operation 2: a write cannot have the value 0": func(op *history.Op) { op.Value = 0 },
		"operation 3: client 1 returns to txn 5":       func(op *history.Op) { op.Kind, op.Txn = history.OpRead, 6 },
	} {
		ops := []history.Op{write, write, write}
		spoil(&ops[1])
		if _, err := history.CheckCausal(ops); !errors.Is(err, history.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
