package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"syscall"
	"time"
)

const (
	// memoryFolder is where Linux has a file system in memory, on which a sync costs nothing.
	memoryFolder = "/dev/shm"
	// dumpTimeout is how long a run that is told to quit has to print its goroutines.
	dumpTimeout = 5 * time.Second
)

// runEnvironment is what the patches need of a process: one processor, and no collector but theirs.
// The memory limit is for a binary that lacks them, and for a run that allocates without end in one instant.
var runEnvironment = []string{"GOMAXPROCS=1", "GOGC=off", "GOMEMLIMIT=1GiB"}

var digestLine = regexp.MustCompile(`(?m)^digest ([0-9a-f]+)\r?$`)

// result is how a seed went.
type result struct {
	seed   uint64
	output string
	digest string
	err    error
}

// runSeeds sends each seed's result as it comes, and closes the channel after the last, or once ctx has ended.
func runSeeds(ctx context.Context, test testBinary, f flags) <-chan result {
	seeds, results := make(chan uint64), make(chan result)
	var jobs sync.WaitGroup
	for range min(f.Jobs, f.Seeds) {
		jobs.Go(func() {
			for seed := range seeds {
				r := runSeed(ctx, test, f, seed)
				if ctx.Err() == nil {
					results <- r
				}
			}
		})
	}
	go func() {
		for i := 0; i < f.Seeds && ctx.Err() == nil; i++ {
			seeds <- f.From + uint64(i)
		}
		close(seeds)
		jobs.Wait()
		close(results)
	}()
	return results
}

func runSeed(ctx context.Context, test testBinary, f flags, seed uint64) result {
	first := runOnce(ctx, test, f, seed)
	if !f.Repeat || first.digest == "" {
		return first
	}
	second := runOnce(ctx, test, f, seed)
	worse := first
	if first.err == nil {
		worse = second
	}
	if first.digest != second.digest || (first.err == nil) != (second.err == nil) {
		worse.err = errors.Join(fmt.Errorf("two runs differ, with the digests %q and %q", first.digest, second.digest), worse.err)
	}
	return worse
}

func runOnce(ctx context.Context, test testBinary, f flags, seed uint64) result {
	// A run that is killed cannot remove its files, so it gets a folder that is removed here.
	data, err := dataFolder()
	if err != nil {
		return result{seed: seed, err: err}
	}
	defer func() { _ = os.RemoveAll(data) }()

	ctx, cancel := context.WithTimeout(ctx, f.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, test.path, "-test.run=^TestSimulation$", fmt.Sprint("-test.v=", f.Verbose))
	cmd.Dir = test.dir
	cmd.Env = append(os.Environ(), runEnvironment...)
	cmd.Env = append(cmd.Env, fmt.Sprint("DRIFTLESS_SEED=", seed), "GOTMPDIR="+data)
	// The test's own timeout would never fire beside a goroutine that spins. Windows lacks the signal, and kills after the delay.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGQUIT) }
	cmd.WaitDelay = dumpTimeout
	output, err := cmd.CombinedOutput()

	r := result{seed: seed, output: string(output), err: err}
	if match := digestLine.FindStringSubmatch(r.output); match != nil {
		r.digest = match[1]
	}
	switch {
	case err != nil && ctx.Err() != nil:
		r.err = fmt.Errorf("still running after %v (--timeout): a goroutine that spins or waits for a mutex stops virtual time", f.Timeout)
	case err == nil && r.digest == "":
		r.err = errors.New("no TestSimulation printed a line 'digest HEX'")
	}
	return r
}

func dataFolder() (string, error) {
	const pattern = "driftless-seed-"
	dir, err := os.MkdirTemp(memoryFolder, pattern)
	if err != nil {
		return os.MkdirTemp("", pattern)
	}
	return dir, nil
}
