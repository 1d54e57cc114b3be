// Package check runs random clients over a faulty link, records what they did, and holds the record
// to a consistency model.
package check

import (
	"context"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

const maxClients = 100

// Model names a consistency model.
type Model string

const (
	// Timed is time-sensitive consistency: the promises of Read, ReadTimed and WriteTimed.
	Timed Model = "timed"
	// Causal is causal convergence with atomic transactions: the promises of causal kinds.
	Causal Model = "causal"
)

// DefaultRelays returns the size of group that tries the model hardest.
func (m Model) DefaultRelays() int {
	if m == Causal {
		return 3
	}
	return 1
}

// Config describes a check.
type Config struct {
	Model Model
	// Seed fixes each client's choices and the link's faults, but not the order in which goroutines run.
	Seed            uint64
	Duration        time.Duration
	Relays, Clients int
	Transport       rig.Transport
	// Link is the conditions on every link.
	Link netsim.Conditions
	// Crash, for the causal model, has one relay crash midway and return with no memory.
	Crash bool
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
	case c.Model == Causal && c.Relays < 2:
		return fmt.Errorf("%w: the causal check moves clients between relays, so it needs at least 2, not %d", shared.ErrInvalid, c.Relays)
	case c.Model == Timed && c.Crash:
		return fmt.Errorf("%w: only the causal check crashes a relay", shared.ErrInvalid)
	}
	return rig.CheckLink(c.Link)
}

// Run makes a history and checks it. If ctx ends while the clients are at work, what they have done is
// checked. The error is for a check that could not be made: Result.Err has the verdict.
func Run(ctx context.Context, cfg Config) (Result, error) {
	if err := cfg.check(); err != nil {
		return Result{}, err
	}
	switch cfg.Model {
	case Timed:
		m, err := newTimed(cfg)
		if err != nil {
			return Result{}, err
		}
		return m.run(ctx, cfg)
	case Causal:
		return runCausal(ctx, cfg, openCausal, openLive)
	}
	return Result{}, fmt.Errorf("%w: there is no model %q: use %s or %s", shared.ErrInvalid, cfg.Model, Timed, Causal)
}
