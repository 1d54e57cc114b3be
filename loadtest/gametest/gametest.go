// Package gametest gives a game's tests real relays and clients on a simulated network,
// in virtual time, so that a minute of play with loss and crashes takes milliseconds:
//
//	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *gametest.World) {
//		ana, ben := w.Join(1), w.Join(1)
//		id, _ := clientsdk.Open(ana.Room, Crates).Spawn(Crate{})
//		w.CatchUp()
//		if _, ok := clientsdk.Open(ben.Room, Crates).Get(id); !ok {
//			t.Fatal("ben does not see the crate")
//		}
//	})
package gametest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

// Config describes a world. The zero value is one relay, and 5 ms each way on every link.
type Config struct {
	// Relays is the size of the group. Their ids count from 1.
	Relays int
	// Link is the conditions on every link.
	Link netsim.Conditions
	// WebSocket has clients join over WebSocket and not QUIC.
	WebSocket bool
	// Seed drives the network's faults and World.Rand. Zero takes the environment variable
	// DRIFTLESS_SEED, or else a random one. A failing test prints it. It repeats the faults,
	// but not the order in which Go runs goroutines.
	Seed uint64
	// Relay, unless nil, adjusts a relay's settings each time that it starts. They come with
	// a temporary DataDir, which outlasts the relay's restarts.
	Relay func(cfg *relay.Config)
}

// World is a group of relays, its clients, and the network between them.
type World struct {
	// Net and Cluster have the faults and the relays that the methods here leave out.
	Net     *netsim.Net
	Cluster *cluster.Cluster
	// Rand depends only on the seed.
	Rand *rand.Rand

	t   *testing.T
	cfg Config

	mu      sync.Mutex
	hosts   int
	players []*Player
}

// Player is a client, on a host of its own.
type Player struct {
	*clientsdk.Room
	// NetHost is its host on the simulated network. The method Host is the room's.
	NetHost *netsim.Host
}

// Run runs test in a new world, inside a synctest bubble, and then closes all that is in the world.
func Run(t *testing.T, cfg Config, test func(t *testing.T, w *World)) {
	t.Helper()
	if cfg.Seed == 0 {
		cfg.Seed = seed(t)
	}
	if cfg.Link == (netsim.Conditions{}) {
		cfg.Link.Delay = 5 * time.Millisecond
	}
	synctest.Test(t, func(t *testing.T) {
		t.Logf("DRIFTLESS_SEED=%d", cfg.Seed)
		w := &World{Net: netsim.New(cfg.Seed), Rand: rand.New(rand.NewPCG(cfg.Seed, 0)), t: t, cfg: cfg}
		defer w.Net.Close()
		w.Net.SetDefault(cfg.Link)
		data := t.TempDir()
		configure := func(c *relay.Config) {
			if c.DataDir = filepath.Join(data, cluster.HostName(c.ID)); cfg.Relay != nil {
				cfg.Relay(c)
			}
		}
		var err error
		w.Cluster, err = cluster.Start(cluster.Config{Relays: max(1, cfg.Relays), Net: w.Net, Relay: configure})
		w.must(err)
		defer w.close()
		test(t, w)
	})
}

func seed(t *testing.T) uint64 {
	text := os.Getenv("DRIFTLESS_SEED")
	if text == "" {
		return rand.Uint64N(1e9) + 1
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("DRIFTLESS_SEED is %q, which is not a whole number", text)
	}
	return n
}

func (w *World) close() {
	var closing sync.WaitGroup
	for _, p := range w.players {
		closing.Go(func() { _ = p.Close() }) // the test may have left it cut off
	}
	closing.Wait()
	if err := w.Cluster.Close(); err != nil {
		w.t.Error(err)
	}
}

func (w *World) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// URL returns the URL of a room on one relay.
func (w *World) URL(relay entity.RelayID, room string) string {
	if w.cfg.WebSocket {
		return w.Cluster.Relay(relay).WebSocketURL(room)
	}
	return w.Cluster.Relay(relay).URL(room)
}

// Join adds a player to the room "test" on one relay, or fails the test.
func (w *World) Join(relay entity.RelayID, options ...clientsdk.Option) *Player {
	w.t.Helper()
	p, err := w.JoinURL(w.URL(relay, "test"), options...)
	w.must(err)
	return p
}

// JoinURL adds a player to the room that url names.
func (w *World) JoinURL(url string, options ...clientsdk.Option) (*Player, error) {
	return w.join(clientsdk.Join, url, options)
}

// JoinAny adds a player to the room that clientsdk.JoinAny picks for url, such as w.URL(1, "duel").
func (w *World) JoinAny(url string, options ...clientsdk.Option) (*Player, error) {
	return w.join(clientsdk.JoinAny, url, options)
}

type joinFunc func(ctx context.Context, url string, options ...clientsdk.Option) (*clientsdk.Room, error)

func (w *World) join(join joinFunc, url string, options []clientsdk.Option) (*Player, error) {
	p := &Player{NetHost: w.NewHost()}
	ctx, cancel := context.WithTimeout(w.t.Context(), time.Minute)
	defer cancel()
	var err error
	if p.Room, err = join(ctx, url, append(slices.Clip(options), clientsdk.WithNetwork(p.NetHost))...); err != nil {
		return nil, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.players = append(w.players, p)
	return p, nil
}

// NewHost returns a host that nothing uses yet.
func (w *World) NewHost() *netsim.Host {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hosts++
	return w.Net.Host(fmt.Sprintf("p%d", w.hosts))
}

// CatchUp lets two seconds pass, in which lazy writes leave and arrive.
func (w *World) CatchUp() { w.Sleep(2 * time.Second) }

// Sleep lets virtual time pass, and then waits until nothing is left to do at that instant.
func (w *World) Sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// Await lets time pass until done reports true, and returns how long that took.
// It fails the test after limit, saying what it waited for.
func (w *World) Await(limit time.Duration, what string, done func() bool) time.Duration {
	w.t.Helper()
	start := time.Now()
	for !done() {
		if time.Since(start) >= limit {
			w.t.Fatalf("waited %v in vain until %s", limit, what)
		}
		time.Sleep(max(time.Millisecond, time.Since(start)/100))
	}
	return time.Since(start)
}

// Cut breaks the link between two relays.
func (w *World) Cut(a, b entity.RelayID) { w.Net.Cut(cluster.HostName(a), cluster.HostName(b)) }

// CutOff breaks the links between one relay and all the others. Its clients still reach it.
func (w *World) CutOff(relay entity.RelayID) {
	for _, other := range w.Cluster.IDs() {
		if other != relay {
			w.Cut(relay, other)
		}
	}
}

// Isolate breaks all of a player's links.
func (w *World) Isolate(p *Player) { w.Net.Isolate(p.NetHost.Name()) }

// Heal mends every broken link.
func (w *World) Heal() { w.Net.Heal() }

// Crash kills a relay with no goodbye. About a second passes.
func (w *World) Crash(relay entity.RelayID) {
	w.t.Helper()
	w.must(w.Cluster.Crash(relay))
}

// Restart starts a relay that is down, with empty memory and what it had on disk.
func (w *World) Restart(relay entity.RelayID) {
	w.t.Helper()
	w.must(w.Cluster.Restart(relay))
}
