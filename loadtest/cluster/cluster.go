// Package cluster runs a group of relays inside one process, on a network whose faults
// the caller controls. Load tests, the tests of games and the demo share it.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

// Config describes a group.
type Config struct {
	// Relays is the size of the group. Their ids are 1 to Relays.
	Relays int
	// Net is the network, on which relay n is the host HostName(n). Nil is the operating system's loopback.
	Net *netsim.Net
	// NATS, unless empty, is the URL of a NATS server with JetStream. The relays then form a fleet.
	NATS string
	// Relay, unless nil, adjusts a relay's settings each time that it starts.
	Relay func(cfg *relay.Config)
}

// Cluster is a running group. It is safe for concurrent use.
type Cluster struct {
	cfg       Config
	secret    string
	addresses map[entity.RelayID]string

	mu      sync.Mutex
	members map[entity.RelayID]*member
}

type member struct {
	relay *relay.Relay
	stop  func() error // nil while it is down
}

// HostName returns the name of a relay's host on the simulated network.
func HostName(id entity.RelayID) string { return fmt.Sprintf("r%d", id) }

// Start starts the relays. They link up within a few round trips.
func Start(cfg Config) (*Cluster, error) {
	if cfg.Relays < 1 || cfg.Relays > shared.MaxGroupSize && cfg.NATS == "" {
		return nil, fmt.Errorf("%w: a group has 1 to %d relays, not %d", shared.ErrInvalid, shared.MaxGroupSize, cfg.Relays)
	}
	// Every member must know the others' ports before it starts. Another program can take
	// one between its being found and being used, so that is tried more than once.
	var err error
	for range 5 {
		c := &Cluster{cfg: cfg, secret: rand.Text(), addresses: map[entity.RelayID]string{}, members: map[entity.RelayID]*member{}}
		if err = c.start(); err == nil {
			return c, nil
		}
		_ = c.Close() // the error that matters is the first
	}
	return nil, err
}

func (c *Cluster) start() error {
	for _, id := range c.IDs() {
		address, err := c.freeAddress(id)
		if err != nil {
			return err
		}
		c.addresses[id] = address
	}
	for _, id := range c.IDs() {
		if err := c.Restart(id); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) network(id entity.RelayID) shared.Network {
	if c.cfg.Net == nil {
		return nil
	}
	return c.cfg.Net.Host(HostName(id))
}

func (c *Cluster) freeAddress(id entity.RelayID) (string, error) {
	probe, err := relay.Listen(relay.Config{Listen: "127.0.0.1:0", Network: c.network(id)})
	if err != nil {
		return "", err
	}
	return probe.Addr(), probe.Close()
}

// IDs returns the relays' ids.
func (c *Cluster) IDs() []entity.RelayID {
	ids := make([]entity.RelayID, c.cfg.Relays)
	for i := range ids {
		ids[i] = entity.RelayID(i + 1)
	}
	return ids
}

// Relay returns a relay, or if it is down the one that last had its id.
func (c *Cluster) Relay(id entity.RelayID) *relay.Relay {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.members[id].relay
}

// Running reports whether a relay is up.
func (c *Cluster) Running(id entity.RelayID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := c.members[id]
	return m != nil && m.stop != nil
}

// Restart starts a relay that is down, with empty memory and its old address.
func (c *Cluster) Restart(id entity.RelayID) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m := c.members[id]; m != nil && m.stop != nil {
		return nil
	}
	cfg := relay.Config{Listen: c.addresses[id], ID: id, Peers: c.addresses, ClusterSecret: c.secret, Network: c.network(id)}
	if c.cfg.NATS != "" {
		cfg.NATS, cfg.Peers = c.cfg.NATS, nil
	}
	if c.cfg.Relay != nil {
		c.cfg.Relay(&cfg)
	}
	r, err := relay.Listen(cfg)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- r.Serve(ctx) }()
	c.members[id] = &member{r, func() error {
		cancel()
		return <-done
	}}
	return nil
}

// Stop stops a relay in good order: its players are told to go elsewhere.
func (c *Cluster) Stop(id entity.RelayID) error {
	c.mu.Lock()
	var stop func() error
	if m := c.members[id]; m != nil {
		stop, m.stop = m.stop, nil
	}
	c.mu.Unlock()
	if stop == nil {
		return nil
	}
	return stop()
}

// Crash stops a relay so that nobody hears a goodbye. It needs Config.Net, and takes about a second.
func (c *Cluster) Crash(id entity.RelayID) error {
	if c.cfg.Net == nil {
		return fmt.Errorf("%w: a crash needs a simulated network", shared.ErrInvalid)
	}
	c.cfg.Net.Isolate(HostName(id))
	defer c.cfg.Net.Rejoin(HostName(id))
	return c.Stop(id)
}

// Close stops every relay.
func (c *Cluster) Close() error {
	errs := make([]error, c.cfg.Relays)
	var stopping sync.WaitGroup
	for i, id := range c.IDs() {
		stopping.Go(func() { errs[i] = c.Stop(id) })
	}
	stopping.Wait()
	return errors.Join(errs...)
}
