package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/chaos"
)

type chaosCommand struct {
	Relays   int           `default:"5" help:"Relay processes, at least 3."`
	Bots     int           `default:"200" help:"Bots in all."`
	RoomSize int           `default:"10" help:"The most bots in a room."`
	Duration time.Duration `default:"10m" help:"How long the bots play. A short run goes on until it has had each fault once."`
	Relay    string        `placeholder:"PATH" help:"The relay program. The default is the one beside this program, or else one built with go."`
	Logs     string        `placeholder:"DIR" help:"Keep the relays' logs and the list of faults in this folder."`
	common
}

// Run makes the run and prints its report.
func (c *chaosCommand) Run(ctx context.Context) error {
	// Neither a second Ctrl-C nor a closed terminal or pipe may get ahead of the cleaning up.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)
	cfg := chaos.Config{
		Seed: c.seed(), Relays: c.Relays, Bots: c.Bots, RoomSize: c.RoomSize, Duration: c.Duration, Relay: c.Relay, Logs: c.Logs,
	}
	if !c.JSON {
		cfg.Progress = func(line string) { fmt.Fprintln(os.Stderr, line) }
	}
	report, err := chaos.Run(ctx, cfg)
	if err != nil {
		return err
	}
	return errors.Join(c.print(report), report.Err())
}
