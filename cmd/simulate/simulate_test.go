package main

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

const samplePackage = "./testdata/sample"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustContain(t *testing.T, output string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(output, want) {
			t.Errorf("%q is not in:\n%s", want, output)
		}
	}
}

func buildSample(t *testing.T) testBinary {
	t.Helper()
	if testing.Short() {
		t.Skip("it compiles the runtime")
	}
	test, err := build(t.Context(), samplePackage, t.TempDir())
	must(t, err)
	if test.unpatched != nil {
		t.Skip(test.unpatched)
	}
	return test
}

func TestASeedGivesOneRunHoweverMuchItLogs(t *testing.T) {
	test := buildSample(t)
	digest := func(seed uint64, verbose bool) string {
		r := runOnce(t.Context(), test, flags{Timeout: time.Minute, Verbose: verbose}, seed)
		must(t, r.err)
		return r.digest
	}
	first := digest(1, false)
	for _, verbose := range []bool{false, true} {
		if again := digest(1, verbose); again != first {
			t.Errorf("seed 1 gave %s, and then %s (verbose: %v)", first, again, verbose)
		}
	}
	if digest(2, false) == first {
		t.Error("seeds 1 and 2 gave the same run")
	}
}

func TestFailingSeedsAreReported(t *testing.T) {
	buildSample(t)
	var out strings.Builder
	f := flags{From: 100, Seeds: 3, Jobs: 2, Timeout: time.Minute, Repeat: true, Package: samplePackage}
	if err := simulate(t.Context(), f, &out); err == nil {
		t.Error("the command has not failed")
	}
	mustContain(t, out.String(), "the replicas differ", "Seed 102 failed: two runs differ", "1 passed and 2 failed", "Failed seeds: 101 102",
		"go run ./cmd/simulate --from 101 --seeds 1 --verbose --repeat --package "+samplePackage)
}

func TestATimeoutShowsWhatHoldsUpTime(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no signal that asks for stacks")
	}
	r := runOnce(t.Context(), buildSample(t), flags{Timeout: 2 * time.Second}, 103)
	if r.err == nil {
		t.Fatal("the run has not failed")
	}
	lines := failureLines(r.output)
	mustContain(t, r.err.Error()+lines, "still running after 2s", "sample.holdUpTime")
	if strings.Contains(lines, "(durable)") {
		t.Errorf("idle goroutines are shown:\n%s", lines)
	}
}

func TestAPatchThatDoesNotApplyIsNamed(t *testing.T) {
	src := t.TempDir()
	must(t, os.WriteFile(filepath.Join(src, "a.go"), []byte("one two"), 0o600))
	_, err := applyPatches(src, []patch{{"a.go", "one", "1"}, {"a.go", "three", "3"}})
	if err == nil {
		t.Fatal("the patches were applied")
	}
	mustContain(t, err.Error(), `a.go no longer has "three"`)
}
