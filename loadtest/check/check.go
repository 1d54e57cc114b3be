// Package check runs random clients over a faulty link, records what they did, and holds the record
// to a consistency model.
package check

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/loadtest"
	"github.com/driftless-go/driftless/loadtest/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	maxClients = 100
	// patience is how long the operations that are under way at the end get to finish.
	patience = 10 * time.Second
)

// Model names a consistency model.
type Model string

// Timed is time-sensitive consistency: the promises of Read, ReadTimed and WriteTimed.
const Timed Model = "timed"

// model is a workload, and the rules that its history is held to.
type model interface {
	// player returns what makes one client's next operation.
	player(c *client) func(context.Context) error
	verify(ops []history.Op) ([]history.Violation, error)
	// lacking lists what a run had too little of to prove anything.
	lacking(Counts) []string
}

func newModel(cfg Config) (model, error) {
	if cfg.Model == Timed {
		return newTimed(cfg)
	}
	return nil, fmt.Errorf("%w: there is no model %q: use %s", shared.ErrInvalid, cfg.Model, Timed)
}

// Config describes a check.
type Config struct {
	Model Model
	// Seed fixes each client's choices and the link's faults, but not the order in which goroutines run.
	Seed            uint64
	Duration        time.Duration
	Relays, Clients int
	Transport       loadtest.Transport
	// Link is the conditions on every link.
	Link netsim.Conditions
	// InMemory uses no sockets, and so runs in virtual time inside a testing/synctest bubble.
	InMemory bool
	// Relay, unless nil, adjusts each relay's settings.
	Relay func(*relay.Config)
}

func (c Config) check() error {
	switch {
	case c.Duration <= 0:
		return fmt.Errorf("%w: the duration is %v, but must be positive, as in 5s", shared.ErrInvalid, c.Duration)
	case c.Clients < 2 || c.Clients > maxClients:
		return fmt.Errorf("%w: a check has 2 to %d clients, not %d", shared.ErrInvalid, maxClients, c.Clients)
	}
	return rig.CheckLink(c.Link)
}

// Run makes a history and checks it. If ctx ends while the clients are at work, what they have done is
// checked. The error is for a check that could not be made: Result.Err has the verdict.
func Run(ctx context.Context, cfg Config) (Result, error) {
	if err := cfg.check(); err != nil {
		return Result{}, err
	}
	m, err := newModel(cfg)
	if err != nil {
		return Result{}, err
	}
	return run(ctx, cfg, m)
}

func run(ctx context.Context, cfg Config, m model) (Result, error) {
	newNet := netsim.Loopback
	if cfg.InMemory {
		newNet = netsim.New
	}
	net := newNet(cfg.Seed)
	net.SetDefault(cfg.Link)
	relays, err := rig.Start(ctx, rig.Config{Relays: cfg.Relays, Configure: cfg.Relay, Transport: cfg.Transport, Net: net})
	if err != nil {
		return Result{}, err
	}
	defer relays.Close()
	joined, err := relays.Join(ctx, []string{"check"}, cfg.Clients)
	if err != nil {
		return Result{}, err
	}

	clients, epoch := make([]*client, len(joined)), time.Now()
	for i, j := range joined {
		clients[i] = &client{room: j.Room, number: i + 1, epoch: epoch, random: rand.New(rand.NewPCG(cfg.Seed, uint64(i)))}
	}
	if err := work(ctx, clients, m, cfg.Duration); err != nil {
		return Result{}, err
	}

	result := Result{Model: cfg.Model, Seed: cfg.Seed, Relays: cfg.Relays, Clients: cfg.Clients, Violations: []string{}}
	stats := relays.RelayStats()
	result.Polls, result.RefusedWrites = stats.Polls, stats.WritesRefused
	for _, c := range clients {
		result.History = append(result.History, c.ops...)
		result.add(c)
	}
	slices.SortStableFunc(result.History, func(a, b history.Op) int { return cmp.Compare(a.Start, b.Start) })
	violations, err := m.verify(result.History)
	for _, v := range violations {
		result.Violations = append(result.Violations, v.String())
	}
	result.Lacking = m.lacking(result.Counts)
	result.OK = err == nil && result.Err() == nil
	return result, err
}

// work lets an operation finish after the time is up, since a write cut short would have no end to record.
func work(ctx context.Context, clients []*client, m model, duration time.Duration) error {
	calls, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	ctx, stop := context.WithTimeout(ctx, duration)
	defer stop()
	context.AfterFunc(ctx, func() {
		rig.Sleep(calls, patience)
		giveUp()
	})
	errs := make([]error, len(clients))
	var working sync.WaitGroup
	for i, c := range clients {
		next := m.player(c)
		working.Go(func() {
			for ctx.Err() == nil {
				if err := next(calls); err != nil {
					errs[i] = fmt.Errorf("client %d: %w", c.number, err)
					stop()
				}
			}
		})
	}
	working.Wait()
	return cmp.Or(errs...)
}
