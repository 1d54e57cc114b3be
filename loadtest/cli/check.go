package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/check"
	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/shared/netsim"
)

type checkCommand struct {
	Model     check.Model   `required:"" placeholder:"timed|causal" help:"The consistency model."`
	Duration  time.Duration `default:"5s" help:"How long the clients work."`
	History   string        `placeholder:"FILE" help:"Write the history here, one JSON object a line."`
	Relays    *int          `placeholder:"N" help:"Relays to start: by default 1 for timed and 3 for causal. In a group, timed checks only the time bounds."`
	Clients   int           `default:"12" help:"Clients."`
	Transport rig.Transport `default:"mixed" help:"How clients connect: quic, ws or mixed."`
	Crash     bool          `help:"With the causal model, crash a relay midway and bring it back."`
	common

	Delay  time.Duration `group:"Link" default:"2ms" help:"Delay each way."`
	Jitter time.Duration `group:"Link" default:"4ms" help:"The most that is added to the delay, at random. It reorders packets."`
	Loss   float64       `group:"Link" default:"0.05" help:"Share of QUIC packets lost each way."`
}

// Run makes the check and prints its result.
func (c *checkCommand) Run(ctx context.Context) error {
	line := c.progress()
	line.set("recording, %v a run", c.Duration)
	relays := c.Model.DefaultRelays()
	if c.Relays != nil {
		relays = *c.Relays
	}
	result, err := check.Run(ctx, check.Config{
		Model: c.Model, Seed: c.seed(), Duration: c.Duration, Relays: relays, Clients: c.Clients, Crash: c.Crash,
		Transport: c.Transport, Link: netsim.Conditions{Delay: c.Delay, Jitter: c.Jitter, Loss: c.Loss},
	})
	line.clear()
	if err != nil {
		return err
	}
	return errors.Join(c.print(result), c.save(result.History), result.Err())
}

func (c *checkCommand) save(ops []history.Op) error {
	if c.History == "" {
		return nil
	}
	f, err := os.Create(c.History)
	if err != nil {
		return fmt.Errorf("save the history: %w", err)
	}
	return errors.Join(history.Write(f, ops), f.Close())
}
