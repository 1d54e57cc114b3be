package check

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/history"
)

func causalConfig() Config {
	cfg := config(3, 0.05)
	cfg.Model, cfg.Clients = Causal, 6
	return cfg
}

func virtualCausal(t *testing.T, cfg Config, subject, control opener) (result Result) {
	t.Helper()
	t.Logf("DRIFTLESS_SEED=%d", cfg.Seed)
	synctest.Test(t, func(t *testing.T) {
		var err error
		if result, err = runCausal(t.Context(), cfg, subject, control); err != nil {
			t.Fatal(err)
		}
	})
	t.Logf("\n%v", result)
	return result
}

func TestCausalPromisesHold(t *testing.T) {
	for name, crash := range map[string]bool{"stalls": false, "stalls and a crash": true} {
		cfg := causalConfig()
		cfg.Crash = crash
		for _, cfg.Seed = range seeds(t) {
			t.Run(name, func(t *testing.T) {
				r := virtualCausal(t, cfg, openCausal, openLive)
				if !r.OK {
					t.Error(r.Err())
				}
				if r.LongStalls == 0 || crash != (r.Crashes == 1) {
					t.Error("a fault was left out")
				}
				// Virtual time passes only while a call waits. The allowance is for rounding.
				if r.LongestCallMS > 1e-6 {
					t.Errorf("a call waited for %v ms", r.LongestCallMS)
				}
			})
		}
	}
}

// tornViews and tornUpdates are a causal kind whose transactions of one sort are separate calls.
type (
	tornViews   struct{ store }
	tornUpdates struct{ store }
)

func (s tornViews) view(body func(cells) error) error     { return body(s) }
func (s tornUpdates) update(body func(cells) error) error { return body(s) }

func TestTornTransactionsAreCaught(t *testing.T) {
	for name, open := range map[string]opener{
		"views":   func(room *clientsdk.Room) store { return tornViews{openCausal(room)} },
		"updates": func(room *clientsdk.Room) store { return tornUpdates{openCausal(room)} },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cfg := causalConfig()
				cfg.Seed, cfg.Duration, cfg.Clients = 1, time.Second, 12
				r, err := recordSubject(t.Context(), cfg, open)
				if err != nil {
					t.Fatal(err)
				}
				found, err := history.CheckCausal(r.History)
				// A torn abort leaves values that no recorded write has, which is too easy.
				found = slices.DeleteFunc(found, func(v history.Violation) bool { return v.Rule == history.ThinAirRead })
				if t.Logf("violations %d", len(found)); err != nil || len(found) == 0 {
					t.Errorf("nothing was caught; error: %v", err)
				}
			})
		})
	}
}

func TestAControlWithNoAnomalyFailsTheCheck(t *testing.T) {
	cfg := causalConfig()
	cfg.Seed, cfg.Duration = 1, 500*ms
	if r := virtualCausal(t, cfg, openCausal, openCausal); r.OK || !slices.Contains(r.Lacking, "0 anomalies in the control") {
		t.Errorf("it lacks %q", r.Lacking)
	}
}

func TestACausalRunThatDidNextToNothingFails(t *testing.T) {
	cfg := causalConfig()
	cfg.Duration = time.Nanosecond
	r := virtualCausal(t, cfg, openCausal, openLive)
	if r.OK || !slices.Contains(r.Lacking, "0 moves") || !slices.Contains(r.Lacking, "0 reads of another client's write") {
		t.Errorf("it lacks %q", r.Lacking)
	}
}
