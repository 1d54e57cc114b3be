package simulation

import (
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/shared/netsim"
)

const ms = time.Millisecond

// plan is what a seed decides before the run starts.
type plan struct {
	Relays  int
	Fleet   bool
	Players int
	Grace   time.Duration
	Length  time.Duration

	Clients, Peers netsim.Conditions
	// LargeValues is the chance that a value takes kilobytes.
	LargeValues float64
	Server      bool
	// Refill is about how many frames pass before a free seat is taken.
	Refill int
	// Each run leaves some faults and some actions out. With all of them at once, the rare orders
	// of a few would hardly ever come up, and the worst faults would waive most checks.
	Faults, Actions []string
}

func draw[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// between returns a duration from low up to high.
func between(r *rand.Rand, low, high time.Duration) time.Duration {
	return low + time.Duration(r.Int64N(int64(high-low)))
}

func newPlan(r *rand.Rand) plan {
	p := plan{
		Players: draw(r, 2, 3, 4, 5), Grace: draw(r, 15*time.Second, 15*time.Second, 6*time.Second),
		Length:  between(r, 30*time.Second, 70*time.Second),
		Clients: conditions(r), Peers: conditions(r), LargeValues: draw(r, 0, 0, 0.02, 0.1), Server: r.IntN(5) == 0,
	}
	p.Refill = draw(r, 10, 100, 400)
	p.Fleet = r.IntN(4) == 0
	p.Relays = draw(r, 1, 2, 3, 3, 3, 3, 3, 3, 3, 5)
	if p.Fleet {
		p.Relays = draw(r, 3, 4, 4, 5)
	}
	for _, f := range faults {
		if r.IntN(5) < 3 {
			p.Faults = append(p.Faults, f.name)
		}
	}
	for _, a := range actions {
		if r.IntN(5) < 4 {
			p.Actions = append(p.Actions, a.name)
		}
	}
	return p
}

func conditions(r *rand.Rand) netsim.Conditions {
	return netsim.Conditions{
		Delay: between(r, ms, 50*ms), Jitter: draw(r, 0, 2*ms, 30*ms),
		Loss: draw(r, 0, 0, 0.02, 0.1, 0.25), Duplicate: draw(r, 0, 0.03),
	}
}
