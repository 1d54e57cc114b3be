package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/driftless-go/driftless/loadtest"
	"github.com/driftless-go/driftless/loadtest/check"
	"github.com/driftless-go/driftless/loadtest/history"
	"github.com/driftless-go/driftless/shared/netsim"
)

type checkCommand struct {
	Model     check.Model        `required:"" placeholder:"timed" help:"The consistency model."`
	Duration  time.Duration      `default:"5s" help:"How long the clients work."`
	History   string             `placeholder:"FILE" help:"Write the history here, one JSON object a line."`
	Relays    int                `default:"1" help:"Relays to start. With more than one, only the time bounds are checked, on owned entities."`
	Clients   int                `default:"12" help:"Clients."`
	Transport loadtest.Transport `default:"mixed" help:"How clients connect: quic, ws or mixed."`
	common

	Delay  time.Duration `group:"Link" default:"2ms" help:"Delay each way."`
	Jitter time.Duration `group:"Link" default:"4ms" help:"The most that is added to the delay, at random. It reorders packets."`
	Loss   float64       `group:"Link" default:"0.05" help:"Share of QUIC packets lost each way."`
}

// Run makes the check and prints its result.
func (c *checkCommand) Run(ctx context.Context) error {
	line := c.progress()
	line.set("recording for %v", c.Duration)
	result, err := check.Run(ctx, check.Config{
		Model: c.Model, Seed: c.seed(), Duration: c.Duration, Relays: c.Relays, Clients: c.Clients,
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
