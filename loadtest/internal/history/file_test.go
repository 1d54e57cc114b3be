package history_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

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

func TestReadAcceptsWindowsText(t *testing.T) {
	got, err := history.Read(strings.NewReader("\ufeff" + sampleLine + "\r\n\r\n \n" + sampleLine))
	if err != nil || !slices.Equal(got, []history.Op{sample, sample}) {
		t.Fatalf("got %v, %v", got, err)
	}
}

func TestReadNamesTheLine(t *testing.T) {
	const write = `{"client":1,"op":"w","key":"x","value":1,"start":1,"end":2,"txn":5}`
	with := func(old, replacement string) string { return strings.Replace(write, old, replacement, 1) }
	for text, want := range map[string]string{
		write:                         "line 3: line 1 already wrote 1",
		write[:20]:                    "line 3: unexpected end",
		with(`"w"`, `"put"`):          `line 3: unknown op "put"`,
		with(`"end":2`, `"end":0`):    "line 3: end 0 is before start 1",
		with(`"value":1`, `"val":1`):  `line 3: "value" is missing`,
		with(`"txn":5`, `"delta":-1`): "line 3: delta -1 is negative",
		with(`ue":1`, `ue":0`):        "line 3: a write cannot have the value 0",
		"[" + write + "]":             "line 3: want one JSON object",
		"\xff\xfe{\x00":               "line 3: the file is UTF-16",
		strings.Repeat("x", 2<<20):    "line 3: longer than",

		with(`5}`, `6,"op":"r"}`) + "\n" + with(`"w"`, `"r"`): "line 4: client 1 returns to txn 5",
	} {
		_, err := history.Read(strings.NewReader(write + "\n\n" + text))
		if !errors.Is(err, history.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadReportsItsSourcesError(t *testing.T) {
	broken := io.MultiReader(strings.NewReader(sampleLine[:20]), iotest.ErrReader(io.ErrClosedPipe))
	if _, err := history.Read(broken); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatalf("got %v", err)
	}
}

func FuzzRead(f *testing.F) {
	var seed bytes.Buffer
	if err := history.Write(&seed, generate(1, 6)); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Add([]byte("\ufeff" + sampleLine + "\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		ops, err := history.Read(bytes.NewReader(data))
		if err != nil {
			if !errors.Is(err, history.ErrMalformed) {
				t.Fatalf("unclassified error: %v", err)
			}
			return
		}
		var out bytes.Buffer
		if err := history.Write(&out, ops); err != nil {
			t.Fatal(err)
		}
		if again, err := history.Read(&out); err != nil || !slices.Equal(again, ops) {
			t.Fatalf("got %v, %v; want %v", again, err, ops)
		}
		for name, check := range checks {
			if _, err := check(ops); err != nil && !strings.Contains(err.Error(), "program order") {
				t.Fatalf("%s refuses what Read passed: %v", name, err)
			}
		}
	})
}
