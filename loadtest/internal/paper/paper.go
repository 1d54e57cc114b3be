// Package paper repeats the experiment of the paper on time-sensitive consistency (its section 5.2):
// the mean time of a call, for workloads with more or fewer timed operations, over a range of Δ.
package paper

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/shared"
)

const (
	// maxDelta keeps a receipt within what relays remember.
	maxDelta    = 20 * time.Second
	maxDuration = time.Hour
)

// Config describes an experiment.
type Config struct {
	Seed uint64
	// Duration is how long each cell is measured, after three seconds that are not.
	Duration time.Duration
	Deltas   []time.Duration
	// Parallel is how many cells run side by side. They mostly sleep.
	Parallel int
	// Progress, unless nil, is called at the start and as cells finish, one call at a time.
	Progress func(done, all int)
}

// Result is the outcome of an experiment.
type Result struct {
	Seed    uint64  `json:"seed"`
	Seconds float64 `json:"seconds"`
	// Remote asks the relay on every call, and Untimed is the workload tr0-tw0. Neither has a Δ.
	Remote  Cell `json:"remote"`
	Untimed Cell `json:"untimed"`
	// Cells has the other workloads, by rising Δ.
	Cells []Cell `json:"cells"`
	// CachedReadNS is the mean time of a Read that the replica answers, in a loop.
	CachedReadNS float64 `json:"cached_read_ns"`
}

func (c Config) check() error {
	switch {
	case c.Duration < time.Second || c.Duration > maxDuration:
		return fmt.Errorf("%w: the duration is from a second to an hour, not %v", shared.ErrInvalid, c.Duration)
	case c.Parallel < 1:
		return fmt.Errorf("%w: at least 1 cell runs at a time, not %d", shared.ErrInvalid, c.Parallel)
	case len(c.Deltas) == 0 || slices.Min(c.Deltas) <= 0 || slices.Max(c.Deltas) > maxDelta:
		return fmt.Errorf("%w: give values of Δ above 0 and up to %v, not %v", shared.ErrInvalid, maxDelta, c.Deltas)
	}
	return nil
}

// Run measures every cell. The network is in memory, and time is real.
func Run(ctx context.Context, cfg Config) (Result, error) {
	if err := cfg.check(); err != nil {
		return Result{}, err
	}
	cached, err := timeCachedRead(ctx, cfg.Seed)
	if err != nil {
		return Result{}, err
	}
	trials := []*trial{{workload: remote}, {workload: untimed}}
	for _, delta := range slices.Compact(slices.Sorted(slices.Values(cfg.Deltas))) {
		for _, w := range []workload{tr10, tr100, tw10, tw100} {
			trials = append(trials, &trial{workload: w, delta: delta})
		}
	}
	cells, err := runAll(ctx, cfg, trials)
	if err != nil {
		return Result{}, err
	}
	return Result{
		Seed: cfg.Seed, Seconds: cfg.Duration.Seconds(),
		Remote: cells[0], Untimed: cells[1], Cells: cells[2:], CachedReadNS: cached,
	}, nil
}

func runAll(ctx context.Context, cfg Config, trials []*trial) ([]Cell, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var (
		running sync.WaitGroup
		mu      sync.Mutex
		done    int
	)
	advance := func(by int) {
		mu.Lock()
		defer mu.Unlock()
		if done += by; cfg.Progress != nil {
			cfg.Progress(done, len(trials))
		}
	}
	advance(0)
	cells, turns := make([]Cell, len(trials)), make(chan struct{}, min(cfg.Parallel, len(trials)))
	for i, t := range trials {
		// Cells play the same trace, so ones that started together would all wake at the same instants.
		time.Sleep(readInterval + readInterval/time.Duration(cap(turns)))
		if turns <- struct{}{}; ctx.Err() != nil {
			break
		}
		running.Go(func() {
			defer func() { <-turns }()
			var err error
			if cells[i], err = t.run(ctx, cfg); err != nil {
				fail(fmt.Errorf("%s with Δ = %v: %w", t.name, t.delta, err))
			}
			advance(1)
		})
	}
	running.Wait()
	if cause := context.Cause(ctx); cause != nil {
		return nil, cause
	}
	return cells, nil
}

// series returns one workload's cells, by rising Δ.
func (r Result) series(w workload) []Cell {
	return slices.DeleteFunc(slices.Clone(r.Cells), func(c Cell) bool { return c.Workload != w.name })
}

// beatsRemoteFrom returns the least Δ from which a workload's mean stays under the remote call's.
func (r Result) beatsRemoteFrom(w workload) (deltaMS float64, ok bool) {
	for _, c := range slices.Backward(r.series(w)) {
		if c.MeanMS >= r.Remote.MeanMS {
			break
		}
		deltaMS, ok = c.DeltaMS, true
	}
	return deltaMS, ok
}
