package cli

import (
	"context"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/ring"
)

type ringCommand struct {
	Relays   []int         `default:"1,3,5" help:"The sizes of group."`
	Delay    time.Duration `default:"20ms" help:"Delay each way between two relays."`
	Duration time.Duration `default:"2s" help:"How long each of a group's four phases lasts."`
	Load     int           `default:"1000" help:"Causal writes a second in the steady load."`
	Window   int           `default:"2048" help:"Unconfirmed writes for each of the five writers in the full load."`
	Delta    time.Duration `default:"0s" help:"Δ of the live writes. At zero no batching can hide a slowdown."`
	common
}

// Run makes the benchmark and prints its table.
func (c *ringCommand) Run(ctx context.Context) error {
	line := c.progress()
	result, err := ring.Run(ctx, ring.Config{
		Seed: c.seed(), Relays: c.Relays, Delay: c.Delay, Duration: c.Duration, Load: c.Load, Window: c.Window, Delta: c.Delta,
		Progress: func(relays int) { line.set("measuring a group of %d", relays) },
	})
	line.clear()
	if err != nil {
		return err
	}
	return c.print(result)
}
