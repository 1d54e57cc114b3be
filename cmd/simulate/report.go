package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

const progressInterval = 30 * time.Second

// report prints how the seeds go.
type report struct {
	flags  flags
	out    io.Writer
	done   int
	failed []uint64
}

func newReport(f flags, out io.Writer) *report { return &report{flags: f, out: out} }

func (r *report) printf(format string, args ...any) {
	_, _ = fmt.Fprintf(r.out, format, args...) // there is nowhere else to tell of a failure
}

// follow prints the results until there are no more, and then a summary.
func (r *report) follow(results <-chan result) {
	started := time.Now()
	lastProgress := started
	for result := range results {
		r.add(result)
		if time.Since(lastProgress) >= progressInterval {
			lastProgress = time.Now()
			r.printf("%d of %d seeds, %d failed\n", r.done, r.flags.Seeds, len(r.failed))
		}
	}
	r.printf("%d passed and %d failed in %v\n", r.done-len(r.failed), len(r.failed), time.Since(started).Round(time.Second))
	if len(r.failed) > 0 {
		slices.Sort(r.failed)
		r.printf("Failed seeds: %s\n", strings.Trim(fmt.Sprint(r.failed), "[]"))
	}
}

func (r *report) add(result result) {
	r.done++
	if r.flags.Verbose {
		r.printf("Seed %d:\n%s", result.seed, result.output)
	}
	if result.err == nil {
		return
	}
	r.failed = append(r.failed, result.seed)
	r.printf("\nSeed %d failed: %v\n", result.seed, result.err)
	if !r.flags.Verbose {
		r.printf("%s", failureLines(result.output))
	}
	r.printf("Replay: %s\n\n", r.replayCommand(result.seed))
}

func (r *report) replayCommand(seed uint64) string {
	command := fmt.Sprintf("go run ./cmd/simulate --from %d --seeds 1 --verbose", seed)
	if r.flags.Repeat {
		command += " --repeat"
	}
	if r.flags.Package != defaultPackage {
		command += " --package " + r.flags.Package
	}
	return command
}

// failureLines returns a failed test's output without the lines that every run has, or the stacks of idle goroutines.
func failureLines(output string) string {
	var kept strings.Builder
	idle := false
	for line := range strings.Lines(output) {
		text := strings.TrimSpace(line)
		if strings.HasPrefix(line, "goroutine ") {
			idle = isIdle(text)
		}
		if !idle && text != "" && text != "FAIL" && text != "PASS" && !digestLine.MatchString(text) {
			kept.WriteString(strings.TrimRight(line, "\r\n") + "\n")
		}
	}
	return kept.String()
}

// isIdle reports whether the heading of a stack is that of a goroutine which neither runs nor holds up virtual time.
func isIdle(heading string) bool {
	if strings.Contains(heading, "[running") {
		return false
	}
	return strings.Contains(heading, "(durable)") || !strings.Contains(heading, "synctest bubble")
}
