package cli

import (
	"context"
	"errors"
	"time"

	"github.com/driftless-go/driftless/loadtest"
	"github.com/driftless-go/driftless/shared/netsim"
)

type runCommand struct {
	URL       []string           `sep:"none" placeholder:"URL" help:"A running relay, with or without a room. Repeat it for the members of a group."`
	Relays    *int               `placeholder:"N" help:"Relays to start when there is no --url. The default is 1."`
	Rooms     int                `default:"1" help:"Rooms."`
	Players   int                `default:"20" help:"Bots in each room."`
	Observers int                `default:"8" help:"Bots in each room that time what they receive."`
	Duration  time.Duration      `default:"10s" help:"How long the bots play."`
	Writes    loadtest.Writes    `default:"timed" help:"How bots write: timed or lazy, 20 times a second, or auto, in which Move chooses."`
	Delta     time.Duration      `default:"100ms" help:"The bound of the writes of --writes timed."`
	World     float64            `default:"1000" help:"Side of the square in which bots walk, at 100 units a second."`
	Every     time.Duration      `placeholder:"D" help:"Time between a bot's writes. With a longer one, a machine can drive more bots."`
	View      float64            `placeholder:"RADIUS" help:"Give each bot an area of interest."`
	Transport loadtest.Transport `placeholder:"quic|ws|mixed" help:"How bots connect. The default is as each URL says, or quic."`
	common

	Delay  time.Duration `group:"Link" placeholder:"D" help:"Delay each way."`
	Jitter time.Duration `group:"Link" placeholder:"D" help:"The most that is added to the delay, at random."`
	Loss   float64       `group:"Link" placeholder:"SHARE" help:"Share of QUIC packets lost each way, such as 0.05."`
	Wire   bool          `group:"Link" help:"Count bytes with their headers, as the three flags above do, on a link with no faults."`
}

// Run makes the run and prints its report.
func (c *runCommand) Run(ctx context.Context) error {
	bots, err := loadtest.Walkers(loadtest.Walk{Writes: c.Writes, Delta: c.Delta, World: c.World, View: c.View, Every: c.Every})
	if err != nil {
		return err
	}
	line := c.progress()
	cfg := loadtest.Config{
		URLs: c.URL, Rooms: c.Rooms, Players: c.Players, Observers: c.Observers, Duration: c.Duration,
		Seed: c.seed(), Transport: c.Transport, Link: netsim.Conditions{Delay: c.Delay, Jitter: c.Jitter, Loss: c.Loss},
	}
	if c.Relays != nil {
		if cfg.Relays = *c.Relays; cfg.Relays == 0 && len(c.URL) == 0 {
			return errors.New("--relays is 0: start at least one, or give a --url")
		}
	}
	if c.Wire {
		cfg.Medium = loadtest.Simulated
	}
	if line.shown {
		cfg.Progress = func(p loadtest.Progress) {
			line.set("%.0f s of %v, %.0f updates a second, p99 wait %v",
				p.Elapsed.Seconds(), c.Duration, float64(p.Updates)/p.Elapsed.Seconds(), p.WaitP99.Round(time.Millisecond))
		}
	}
	line.set("joining")
	report, err := loadtest.Run(ctx, cfg, bots)
	line.clear()
	if err != nil {
		return err
	}
	return errors.Join(c.print(report), report.Err())
}
