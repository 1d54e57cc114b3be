// Package cli is the loadtest program, which reaches the checkers and experiments under loadtest/internal
// through it. To run a game's own bots, use package loadtest.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/internal/version"
)

const description = `Bots and checkers for Driftless. The exit status is not zero when a promise was broken.

Examples:

	loadtest run --relays 3 --players 50 --delay 20ms --loss 0.05
	loadtest run --url quic://127.0.0.1:7400 --rooms 10 --json
	loadtest check --model timed --history history.jsonl
	loadtest check --model causal --crash
	loadtest ring --delay 10ms
	loadtest paper --svg docs
	loadtest chaos --bots 20 --duration 25s`

// interrupted is the status with which shells report Ctrl-C.
const interrupted = 130

// Main runs the command that os.Args names. If that fails, it ends the process.
func Main() {
	var cli struct {
		Version kong.VersionFlag `help:"Print the version and exit."`

		Run   runCommand   `cmd:"" help:"Have bots play, report what they saw, and check that their replicas converge."`
		Check checkCommand `cmd:"" help:"Record random clients over a faulty link, and check the history."`
		Ring  ringCommand  `cmd:"" help:"Measure causal kinds: reads and writes a second, time until visible, and the cost to live entities."`
		Paper paperCommand `cmd:"" help:"Repeat the experiment of the paper on time-sensitive consistency."`
		Chaos chaosCommand `cmd:"" help:"Kill, restart and partition a fleet of relay processes while bots play, and check what was promised."`
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	k := kong.Parse(&cli, kong.Name("loadtest"), kong.Description(description),
		kong.Vars{"version": version.Line("loadtest")}, kong.BindTo(ctx, (*context.Context)(nil)))
	err := k.Run()
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "loadtest: interrupted")
		os.Exit(interrupted)
	}
	k.FatalIfErrorf(err)
}

// common is the flags of every command.
type common struct {
	Seed *uint64 `placeholder:"N" help:"Seed of the bots' choices and the link's faults. The default is a random one, which is reported."`
	JSON bool    `help:"Print one JSON object, and no progress."`
}

func (c common) seed() uint64 {
	if c.Seed != nil {
		return *c.Seed
	}
	return rand.Uint64N(1e9)
}

func (c common) print(outcome fmt.Stringer) error {
	if c.JSON {
		return json.NewEncoder(os.Stdout).Encode(outcome)
	}
	_, err := fmt.Print(outcome)
	return err
}
