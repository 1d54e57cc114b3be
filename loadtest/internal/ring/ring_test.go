package ring

import (
	"encoding/json"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/shared"
)

const ms = time.Millisecond

func config() Config {
	return Config{Seed: 1, Relays: []int{3}, Delay: 20 * ms, Duration: 400 * ms, Load: 500, Window: 64, InMemory: true}
}

// In virtual time a wait is only link delays and the relays' own timers.
func TestFiguresInVirtualTime(t *testing.T) {
	const spacing = 4.5 // a relay's spacing of packets in ms, and the histogram's error
	var r Result
	synctest.Test(t, func(t *testing.T) {
		var err error
		if r, err = Run(t.Context(), config()); err != nil {
			t.Fatal(err)
		}
	})
	t.Logf("\n%v", r)
	g := r.Groups[0]
	if g.TwoLapsMS != 120 || g.Ratio < 0.99 || !g.TargetMet || g.VisibleSteady.P99 > targetRatio*g.TwoLapsMS {
		t.Error("a causal write should show everywhere after two laps")
	}
	if g.Live.P50 < 0.99*r.DelayMS || max(g.LiveSteady.P99, g.LiveFull.P99) > g.Live.P99+spacing {
		t.Error("a live write should take one link delay, whatever the causal load")
	}
	if most := writers * 64 / 0.1; g.SteadyWritesPerSecond != 500 || g.WritesPerSecond < most/2 || g.WritesPerSecond > most {
		t.Error("the steady load should be as asked, and the full one about a window for each confirmation")
	}
	if _, err := json.Marshal(r); err != nil {
		t.Error(err)
	}
}

func TestSillySettingsAreRefused(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"no group":   func(c *Config) { c.Relays = nil },
		"six relays": func(c *Config) { c.Relays = []int{1, 6} },
		"no delay":   func(c *Config) { c.Delay = 0 },
		"no time":    func(c *Config) { c.Duration = ms },
		"no load":    func(c *Config) { c.Load = 0 },
		"no window":  func(c *Config) { c.Window = 0 },
		"negative Δ": func(c *Config) { c.Delta = -ms },
	} {
		cfg := config()
		change(&cfg)
		if _, err := Run(t.Context(), cfg); !errors.Is(err, shared.ErrInvalid) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
