// Package ring measures causal kinds for several sizes of group: how many reads and writes they take,
// how soon a write shows everywhere, and what that costs the live entities in the same room.
package ring

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/shared"
)

const (
	// maxDelay keeps a link's round trip well under the silence after which relays give it up.
	maxDelay = 250 * time.Millisecond
	maxDelta = 10 * time.Second
	maxLoad  = 100_000
)

// Config describes a benchmark.
type Config struct {
	Seed uint64
	// Relays lists the sizes of group, which are measured one after another.
	Relays []int
	// Delay is each way between two relays. Clients' links have none.
	Delay time.Duration
	// Duration is that of each of a group's four phases.
	Duration time.Duration
	// Load is the causal writes a second in the phase with a steady load.
	Load int
	// Window is the most unconfirmed writes that each writer has in the phase with a full load.
	Window int
	// Delta is that of the live timed writes.
	Delta time.Duration
	// InMemory uses no sockets, and so runs in virtual time inside a testing/synctest bubble.
	InMemory bool
	// Progress, unless nil, is called as each group starts.
	Progress func(relays int)
}

func (c Config) check() error {
	switch {
	case len(c.Relays) == 0 || slices.Min(c.Relays) < 1 || slices.Max(c.Relays) > shared.MaxGroupSize:
		return fmt.Errorf("%w: give groups of 1 to %d relays, not %v", shared.ErrInvalid, shared.MaxGroupSize, c.Relays)
	case c.Delay <= 0 || c.Delay > maxDelay:
		return fmt.Errorf("%w: the delay is above 0 and up to %v, not %v", shared.ErrInvalid, maxDelay, c.Delay)
	case c.Duration < 10*probeInterval || c.Duration > time.Hour:
		return fmt.Errorf("%w: the duration is from %v to an hour, not %v", shared.ErrInvalid, 10*probeInterval, c.Duration)
	case c.Load < 1 || c.Load > maxLoad:
		return fmt.Errorf("%w: the load is 1 to %d writes a second, not %d", shared.ErrInvalid, maxLoad, c.Load)
	case c.Window < lanes:
		return fmt.Errorf("%w: the window is at least %d writes, not %d", shared.ErrInvalid, lanes, c.Window)
	case c.Delta < 0 || c.Delta > maxDelta:
		return fmt.Errorf("%w: Δ is from 0 to %v, not %v", shared.ErrInvalid, maxDelta, c.Delta)
	}
	return nil
}

// Run measures each size of group. A missed target is no error: Result says so.
func Run(ctx context.Context, cfg Config) (Result, error) {
	if err := cfg.check(); err != nil {
		return Result{}, err
	}
	result := Result{Seed: cfg.Seed, DelayMS: milliseconds(cfg.Delay), DeltaMS: milliseconds(cfg.Delta), Seconds: cfg.Duration.Seconds()}
	for _, relays := range cfg.Relays {
		if cfg.Progress != nil {
			cfg.Progress(relays)
		}
		group, err := measure(ctx, cfg, relays)
		if err != nil {
			return Result{}, fmt.Errorf("a group of %d: %w", relays, err)
		}
		result.Groups = append(result.Groups, group)
	}
	return result, nil
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
