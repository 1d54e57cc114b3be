// Package world runs a group or a fleet of relays in virtual time, on machines that can crash at any
// instant. Unlike those of package gametest, its faults take no time, so a schedule can overlap them.
package world

import (
	"crypto/rand"
	"net"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/natsd"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	// NATSHost is the name of the host that runs a fleet's NATS server.
	NATSHost    = "nats"
	natsAddress = NATSHost + ":4222"

	relayPort   = "7400"
	linkTimeout = time.Minute
)

// Config describes a world.
type Config struct {
	// Seed drives the network's faults and package crypto/rand.
	Seed uint64
	// Relays is how many there are. Their ids count from 1.
	Relays int
	// Fleet has the relays find each other through NATS. Otherwise they are a fixed group.
	Fleet bool
	// Relay, unless nil, adjusts a relay's settings each time that it starts.
	Relay func(*relay.Config)
}

// World is the relays and their network. It is safe for concurrent use.
type World struct {
	// Net has relay n as the host cluster.HostName(n). Every link starts with a delay of 5 ms.
	Net *netsim.Net

	machines []*machine
	digest   digest
}

// Run calls play in a synctest bubble, once the relays are linked, and then ends the world.
// play closes the clients that it makes. The test cannot be a parallel one.
func Run(t *testing.T, cfg Config, play func(t *testing.T, w *World)) {
	t.Helper()
	cryptotest.SetGlobalRandom(t, cfg.Seed)
	data := scratchFolder(t)
	if cfg.Fleet {
		defer emptyPools()
	}
	synctest.Test(t, func(t *testing.T) {
		// Time stops when this function returns, and a goroutine that is asleep then counts as a deadlock.
		defer time.Sleep(time.Minute)
		w := &World{Net: netsim.New(cfg.Seed)}
		defer w.Net.Close()
		w.Net.SetDefault(netsim.Conditions{Delay: 5 * time.Millisecond})
		if cfg.Fleet {
			stop := w.startNATS(t, filepath.Join(data, NATSHost))
			defer stop()
		}
		w.addMachines(t, cfg, data)
		defer w.endMachines()
		for _, id := range w.IDs() {
			w.Start(id)
		}
		w.awaitLinks(t)
		play(t, w)
	})
}

// emptyPools drops the timers that the NATS client keeps in a sync.Pool, since one that belongs to a bubble
// is fatal outside it. What is in a pool survives one collection.
func emptyPools() {
	runtime.GC()
	runtime.GC()
}

func (w *World) startNATS(t *testing.T, dir string) (stop func()) {
	listener, err := w.Net.Host(NATSHost).Listen(natsAddress)
	if err != nil {
		t.Fatal(err)
	}
	stop, err = natsd.Serve(dir, listener)
	if err != nil {
		t.Fatal(err)
	}
	return stop
}

func (w *World) addMachines(t *testing.T, cfg Config, data string) {
	addresses := map[entity.RelayID]string{}
	common := relay.Config{ClusterSecret: rand.Text()}
	if cfg.Fleet {
		common.NATS = "nats://" + natsAddress
	} else {
		common.Peers = addresses
	}
	for i := range cfg.Relays {
		id := entity.RelayID(i + 1)
		name := cluster.HostName(id)
		addresses[id] = net.JoinHostPort(name, relayPort)
		settings := common
		settings.ID, settings.Listen = id, addresses[id]
		w.machines = append(w.machines, &machine{
			t: t, settings: settings, adjust: cfg.Relay,
			disk: disk{root: filepath.Join(data, name)}, network: newNetwork(w.Net.Host(name), &w.digest),
		})
	}
}

func (w *World) awaitLinks(t *testing.T) {
	unlinked := func(m *machine) bool {
		r := m.serving()
		return r == nil || r.Stats().PeersUp < len(w.machines)-1
	}
	deadline := time.Now().Add(linkTimeout)
	for slices.ContainsFunc(w.machines, unlinked) {
		if time.Now().After(deadline) {
			t.Fatalf("the relays have not linked up in %v", linkTimeout)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// endMachines crashes them, since an orderly stop would wait for peers that the faults may have cut off.
func (w *World) endMachines() {
	for _, m := range w.machines {
		m.crash()
	}
	for _, m := range w.machines {
		m.processes.Wait()
	}
}

func (w *World) machine(id entity.RelayID) *machine { return w.machines[id-1] }

// IDs returns the relays' ids, in order.
func (w *World) IDs() []entity.RelayID {
	ids := make([]entity.RelayID, len(w.machines))
	for i, m := range w.machines {
		ids[i] = m.settings.ID
	}
	return ids
}

// URL returns the URL of a room on one relay. It stays the same while the relay is down, and afterwards.
func (w *World) URL(id entity.RelayID, room string, websocket bool) string {
	r := w.machine(id).lastRelay()
	if websocket {
		return r.WebSocketURL(room)
	}
	return r.URL(room)
}

// Relay returns a relay, or nil unless it is up.
func (w *World) Relay(id entity.RelayID) *relay.Relay { return w.machine(id).serving() }

// Up reports whether a relay has finished starting, and has had no Stop or Crash since.
func (w *World) Up(id entity.RelayID) bool { return w.Relay(id) != nil }

// Crash kills a relay, even one that is starting or stopping, and no time passes. It sends nothing more,
// and its next start finds the data folder as it is now. What it has already written to the network may
// still arrive. Its TCP connections stay open and silent until that start, and new ones are refused.
//
// Its goroutines take a moment to end, in which its Rules and its Logger can still be called.
func (w *World) Crash(id entity.RelayID) { w.machine(id).crash() }

// Stop has a relay stop in good order, as SIGTERM does. It does not wait.
func (w *World) Stop(id entity.RelayID) { w.machine(id).stop() }

// Start has a relay start once its last process has gone, unless it is up or starting. It does not wait.
// A relay of a fleet keeps trying while it cannot reach NATS.
func (w *World) Start(id entity.RelayID) { w.machine(id).start() }

// Digest returns a hash of all that the relays have sent and received so far, with the times and addresses.
func (w *World) Digest() uint64 { return w.digest.sum() }
