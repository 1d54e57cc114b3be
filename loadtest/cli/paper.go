package cli

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/paper"
)

type paperCommand struct {
	Duration time.Duration   `default:"20s" help:"How long each cell is measured."`
	Deltas   []time.Duration `default:"10ms,50ms,100ms,250ms,500ms,1s,2s,5s" help:"The values of Δ."`
	Parallel int             `default:"17" help:"Cells that run side by side."`
	SVG      string          `placeholder:"DIR" help:"Draw the two plots into this folder."`
	common
}

// Run makes the experiment and prints its table.
func (c *paperCommand) Run(ctx context.Context) error {
	if c.SVG != "" {
		if err := os.MkdirAll(c.SVG, 0o755); err != nil {
			return err
		}
	}
	line := c.progress()
	result, err := paper.Run(ctx, paper.Config{
		Seed: c.seed(), Duration: c.Duration, Deltas: c.Deltas, Parallel: c.Parallel,
		Progress: func(done, all int) { line.set("%d of %d cells measured", done, all) },
	})
	line.clear()
	if err != nil {
		return err
	}
	errs := []error{c.print(result)}
	if c.SVG != "" {
		for name, svg := range result.Plots() {
			errs = append(errs, os.WriteFile(filepath.Join(c.SVG, name), svg, 0o644))
		}
	}
	return errors.Join(errs...)
}
