//go:build !js

package storytest

import (
	"context"
	"flag"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

const ms = time.Millisecond

// ThreeRelays is the smallest group that has a majority without one member.
var ThreeRelays = gametest.Config{Relays: 3}

// World is the relays and the simulated network of one story.
type World = gametest.World

// Run tells a story once over each transport.
func Run(t *testing.T, cfg gametest.Config, story func(t *testing.T, w *World)) {
	t.Helper()
	for name, ws := range map[string]bool{"quic": false, "ws": true} {
		t.Run(name, func(t *testing.T) {
			cfg.WebSocket = ws
			gametest.Run(t, cfg, story)
		})
	}
}

// BadLink has enough delay, jitter and loss to reorder packets and force resends.
var BadLink = netsim.Conditions{Delay: 40 * ms, Jitter: 30 * ms, Loss: 0.05}

// OnBadLinks tells a story several times, each with a seed of its own.
func OnBadLinks(t *testing.T, times int, cfg gametest.Config, story func(t *testing.T, w *World)) {
	t.Helper()
	cfg.Link = BadLink
	for i := range times {
		t.Run(fmt.Sprint(i), func(t *testing.T) { Run(t, cfg, story) })
	}
}

// ChaosRuns is the -chaos flag: how many seeds a test with random faults tries.
var ChaosRuns = flag.Int("chaos", 10, "how many seeded fault runs to make")

// WithRules returns a group of relays that all enforce a game's rules.
func WithRules(relays int, rules relay.Rules) gametest.Config {
	return gametest.Config{Relays: relays, Relay: func(cfg *relay.Config) { cfg.Rules = rules }}
}

// Stall holds up a link for less time than it takes the relays to give it up and route round it.
func Stall(w *World, a, b entity.RelayID) {
	w.Net.SetLink(cluster.HostName(a), cluster.HostName(b), netsim.Conditions{Delay: 800 * ms})
}

// Pin keeps a player on its relay, by cutting it off from the others.
func Pin(w *World, p Player) {
	for _, id := range w.Cluster.IDs() {
		if id != p.Status().Relay {
			w.Net.Cut(p.NetHost.Name(), cluster.HostName(id))
		}
	}
}

// Pick chooses an element by the story's seed.
func Pick[T any](w *World, from []T) T { return from[w.Rand.IntN(len(from))] }

// Every calls do at an interval, on a goroutine of its own, until stop is called.
func Every(interval time.Duration, do func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(interval) {
			do()
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}
