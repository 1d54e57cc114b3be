package chaos

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
)

func TestAPlanHasEveryFaultAndSparesARelay(t *testing.T) {
	for _, duration := range []time.Duration{sec, 25 * sec, 2 * time.Minute, 10 * time.Minute} {
		for seed := range uint64(100) {
			cfg := Config{Seed: seed, Relays: 3 + int(seed%3), Bots: 20, RoomSize: 10, Duration: duration}
			faults := plan(cfg)
			for _, kind := range slices.Concat(sweeping, sparing) {
				if !slices.ContainsFunc(faults, func(f fault) bool { return f.kind == kind }) {
					t.Fatalf("%+v has no %s", cfg, kind)
				}
			}
			if life := longestLife(cfg, faults); life < max(duration/2, 2*minSamples*sec) {
				t.Fatalf("in %+v no relay lives longer than %v", cfg, life)
			}
		}
	}
}

func longestLife(cfg Config, faults []fault) (longest time.Duration) {
	last := faults[len(faults)-1]
	for i := range cfg.Relays {
		var born time.Duration
		for _, f := range faults {
			if slices.Contains(sweeping, f.kind) || (f.kind == kill || f.kind == terminate) && slices.Contains(f.relays, entity.RelayID(i+1)) {
				longest, born = max(longest, f.at-born), f.at+f.length()
			}
		}
		longest = max(longest, max(cfg.Duration, last.at+last.length())-born)
	}
	return longest
}

func TestThePlanFollowsFromTheSeed(t *testing.T) {
	cfg := Config{Seed: 1, Relays: 5, Bots: 200, RoomSize: 10, Duration: 10 * time.Minute}
	first, again := plan(cfg), plan(cfg)
	if cfg.Seed++; !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, plan(cfg)) {
		t.Fatal("one seed must give one plan, and another seed another")
	}
}
