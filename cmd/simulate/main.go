// Command simulate runs a seeded simulation many times, from a clone. It is for developers, and is in no release.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

const description = `Run the simulation with many seeds, each in a process of its own. Run it in a clone of Driftless.

It is built with a patched Go runtime, so that a seed gives the same run every time. The installed Go is not changed.

Examples:

	go run ./cmd/simulate --seeds 2000
	go run ./cmd/simulate --from 17 --seeds 1 --verbose`

const defaultPackage = "./loadtest/internal/simulation"

type flags struct {
	Seeds   int           `default:"100" help:"How many seeds to run."`
	From    uint64        `default:"1" help:"The first seed."`
	Jobs    int           `default:"${cores}" placeholder:"N" help:"How many to run at once. The default is one for each core."`
	Timeout time.Duration `default:"1m" help:"The real time after which a run has failed."`
	Repeat  bool          `help:"Run each seed twice, and fail it if the runs differ."`
	Verbose bool          `help:"Run with -test.v, and print all output."`
	Package string        `default:"${package}" help:"The package whose TestSimulation reads DRIFTLESS_SEED and prints a line 'digest HEX'."`
}

// Validate is called by kong.
func (f flags) Validate() error {
	if f.Seeds < 1 || f.Jobs < 1 || f.Timeout <= 0 {
		return errors.New("--seeds, --jobs and --timeout must be more than zero")
	}
	return nil
}

func main() {
	var f flags
	defaults := kong.Vars{"cores": strconv.Itoa(runtime.GOMAXPROCS(0)), "package": defaultPackage}
	command := kong.Parse(&f, kong.Name("simulate"), kong.Description(description), defaults)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	command.FatalIfErrorf(simulate(ctx, f, os.Stdout))
}

func simulate(ctx context.Context, f flags, out io.Writer) error {
	scratch, err := os.MkdirTemp("", "driftless-simulate-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }()

	r := newReport(f, out)
	r.printf("Building %s\n", f.Package)
	test, err := build(ctx, f.Package, scratch)
	if err != nil {
		return err
	}
	if test.unpatched != nil {
		r.printf("Seeds will not repeat exactly, since this Go's runtime cannot be patched: %v\n", test.unpatched)
	}
	r.follow(runSeeds(ctx, test, f))
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case len(r.failed) > 0:
		return fmt.Errorf("%d of %d seeds failed", len(r.failed), f.Seeds)
	}
	return nil
}
