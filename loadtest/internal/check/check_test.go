package check

import (
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

var seedCount = flag.Int("seeds", 1, "how many random seeds each story is run with")

// seeds returns DRIFTLESS_SEED, or else random ones.
func seeds(t *testing.T) (list []uint64) {
	if text := os.Getenv("DRIFTLESS_SEED"); text != "" {
		seed, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			t.Fatalf("DRIFTLESS_SEED: %v", err)
		}
		return []uint64{seed}
	}
	for range *seedCount {
		list = append(list, rand.Uint64N(1e9))
	}
	return list
}

func config(relays int, loss float64) Config {
	return Config{
		Model: Timed, Duration: 5 * time.Second, Relays: relays, Clients: 8, Transport: rig.Mixed, InMemory: true,
		Link: netsim.Conditions{Delay: 2 * ms, Jitter: 4 * ms, Loss: loss, Duplicate: loss / 5},
	}
}

// virtual runs a check in virtual time. spoil, unless nil, changes its workload.
func virtual(t *testing.T, cfg Config, spoil func(*timed)) (result Result) {
	t.Helper()
	t.Logf("DRIFTLESS_SEED=%d", cfg.Seed)
	synctest.Test(t, func(t *testing.T) {
		m, err := newTimed(cfg)
		if err != nil {
			t.Fatal(err)
		}
		if spoil != nil {
			spoil(m)
		}
		if result, err = m.run(t.Context(), cfg); err != nil {
			t.Fatal(err)
		}
	})
	return result
}

// hourOff sets the wall clock of relay 1 an hour ahead, and that of relay 3 an hour behind.
func hourOff(cfg Config) Config {
	cfg.Relay = func(r *relay.Config) {
		r.WallClock = func() time.Time { return time.Now().Add(time.Duration(2-int(r.ID)) * time.Hour) }
	}
	return cfg
}

func TestPromisesHold(t *testing.T) {
	for name, cfg := range map[string]Config{
		"one relay":                config(1, 0.05),
		"one relay, heavy loss":    config(1, 0.25),
		"one relay, wrong clock":   hourOff(config(1, 0.1)),
		"three relays":             config(3, 0.05),
		"three relays, heavy loss": config(3, 0.25),
		"three relays, clocks":     hourOff(config(3, 0.1)),
	} {
		for _, cfg.Seed = range seeds(t) {
			t.Run(name, func(t *testing.T) {
				if r := virtual(t, cfg, nil); !r.OK {
					t.Errorf("%v\n%v", r.Err(), r)
				}
			})
		}
	}
}

func TestReadsThatPromiseLessAreCaught(t *testing.T) {
	get := func(_ context.Context, k key, _ history.Kind, _ time.Duration) (cell, error) {
		value, _ := k.set.Get(entity.Named(k.name))
		return value, nil
	}
	untimed := func(ctx context.Context, k key, _ history.Kind, _ time.Duration) (cell, error) {
		return readCell(ctx, k, history.OpRead, 0)
	}
	for _, c := range []struct {
		name            string
		relays          int
		plain, forTimed reader
	}{
		{"Get for both reads", 1, get, get},
		{"Get for both reads in a group", 3, get, get},
		{"Get for Read", 1, get, readCell},
		{"Read for ReadTimed in a group", 3, readCell, untimed},
	} {
		spoil := func(m *timed) {
			m.read = func(ctx context.Context, k key, kind history.Kind, delta time.Duration) (cell, error) {
				if kind == history.OpTimedRead {
					return c.forTimed(ctx, k, kind, delta)
				}
				return c.plain(ctx, k, kind, delta)
			}
		}
		cfg := config(c.relays, 0.05)
		for _, cfg.Seed = range seeds(t) {
			t.Run(c.name, func(t *testing.T) {
				r := virtual(t, cfg, spoil)
				t.Logf("%d violations", len(r.Violations))
				if r.OK || len(r.Violations) == 0 {
					t.Errorf("it passed\n%v", r)
				}
			})
		}
	}
}

func TestARunThatDidNextToNothingFails(t *testing.T) {
	cfg := config(1, 0)
	cfg.Duration = ms
	if r := virtual(t, cfg, nil); r.OK || len(r.Lacking) == 0 {
		t.Errorf("it passed\n%v", r)
	}
}

func TestSillySettingsAreRefused(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"unknown model":         func(c *Config) { c.Model = "eventual" },
		"nowhere to move":       func(c *Config) { c.Model = Causal },
		"a timed crash":         func(c *Config) { c.Crash = true },
		"one client":            func(c *Config) { c.Clients = 1 },
		"no relay":              func(c *Config) { c.Relays = 0 },
		"no time":               func(c *Config) { c.Duration = 0 },
		"all lost":              func(c *Config) { c.Link.Loss = 1 },
		"jitter spoils a clock": func(c *Config) { c.Link.Jitter = 10 * ms },
	} {
		cfg := config(1, 0)
		change(&cfg)
		if _, err := Run(t.Context(), cfg); !errors.Is(err, shared.ErrInvalid) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
