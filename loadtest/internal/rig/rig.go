// Package rig sets up what every experiment needs: a network, relays, and clients joined to them.
package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	// joinTimeout covers a handshake that loses several packets in a row.
	joinTimeout = 30 * time.Second
	// maxJoining stays under the 32 connections that QUIC queues for a relay to accept.
	maxJoining = 16
)

// Config describes a rig.
type Config struct {
	// URLs are relays that are running already. If there are none, the rig starts a group of Relays.
	URLs   []string
	Relays int
	// Configure, unless nil, adjusts the settings of each relay that the rig starts.
	Configure func(*relay.Config)
	Transport Transport
	// Net is closed with the rig. Nil is the operating system's network.
	Net *netsim.Net
}

// Rig is a set of relays and their clients.
type Rig struct {
	cfg     Config
	cluster *cluster.Cluster // nil when the relays are somebody else's
	urls    []joinURL
	clients []Client
}

// Client is a player that has joined.
type Client struct {
	*clientsdk.Room
	// Host is nil on the operating system's network.
	Host *netsim.Host
}

// CheckLink returns an error if no experiment could run over a link.
func CheckLink(c netsim.Conditions) error {
	switch {
	case c.Delay < 0 || c.Jitter < 0:
		return fmt.Errorf("%w: delay and jitter cannot be negative", shared.ErrInvalid)
	case !(c.Loss >= 0 && c.Loss < 1):
		return fmt.Errorf("%w: loss is %v, but is a share from 0 to under 1: write 5%% as 0.05", shared.ErrInvalid, c.Loss)
	}
	return nil
}

// Start returns once the relays that it started, if any, have linked up.
func Start(ctx context.Context, cfg Config) (*Rig, error) {
	r := &Rig{cfg: cfg}
	if err := r.start(ctx); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Rig) start(ctx context.Context) (err error) {
	if err := r.cfg.Transport.check(); err != nil {
		return err
	}
	if len(r.cfg.URLs) > 0 {
		r.urls, err = splitURLs(r.cfg.URLs)
		return err
	}
	r.cluster, err = cluster.Start(cluster.Config{Relays: r.cfg.Relays, Net: r.cfg.Net, Relay: r.cfg.Configure})
	if err != nil {
		return err
	}
	for _, id := range r.cluster.IDs() {
		u, err := splitURL(r.cluster.Relay(id).URL(""))
		if err != nil {
			return err
		}
		r.urls = append(r.urls, u)
	}
	n := r.cfg.Relays
	for end := time.Now().Add(joinTimeout); r.RelayStats().PeersUp < n*(n-1); {
		if time.Now().After(end) {
			return fmt.Errorf("the relays did not link up within %v: use less delay or loss", joinTimeout)
		}
		if !Sleep(ctx, 10*time.Millisecond) {
			return ctx.Err()
		}
	}
	return nil
}

// Relays returns the number of relays, or of URLs.
func (r *Rig) Relays() int { return len(r.urls) }

// Cluster returns the relays that the rig started, or nil if they are somebody else's.
func (r *Rig) Cluster() *cluster.Cluster { return r.cluster }

// Room returns the room that the URLs name, if they do.
func (r *Rig) Room() string {
	for _, u := range r.urls {
		if u.room != "" {
			return u.room
		}
	}
	return ""
}

// Join puts players in each of the rooms, and returns them room by room. Neighbours in the list are on
// different relays, and each relay gets every transport. It is called once.
func (r *Rig) Join(ctx context.Context, rooms []string, players int) ([]Client, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	r.clients = make([]Client, len(rooms)*players)
	var joining sync.WaitGroup
	turns := make(chan struct{}, maxJoining)
	for i := 0; i < len(r.clients) && ctx.Err() == nil; i++ {
		turns <- struct{}{}
		joining.Go(func() {
			defer func() { <-turns }()
			if err := r.join(ctx, i, i%len(r.urls), rooms[i/players]); err != nil {
				fail(err)
			}
		})
	}
	joining.Wait()
	return r.clients, context.Cause(ctx)
}

// JoinEach puts one more player in a room at each relay, in the relays' order. It is called after Join.
func (r *Rig) JoinEach(ctx context.Context, room string) ([]Client, error) {
	first := len(r.clients)
	r.clients = append(r.clients, make([]Client, len(r.urls))...)
	for at := range r.urls {
		if err := r.join(ctx, first+at, at, room); err != nil {
			return nil, err
		}
	}
	return r.clients[first:], nil
}

func (r *Rig) join(ctx context.Context, i, at int, room string) (err error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	c, name := &r.clients[i], fmt.Sprintf("bot%d", i)
	options := []clientsdk.Option{clientsdk.WithName(name)}
	if r.cfg.Net != nil {
		c.Host = r.cfg.Net.Host(name)
		options = append(options, clientsdk.WithNetwork(c.Host))
	}
	lap := i / len(r.urls)
	url := r.urls[at].join(r.cfg.Transport.pick(lap+at), room)
	for {
		// A dial gives up sooner than a very lossy link needs. A relay of our own is known to be there.
		c.Room, err = clientsdk.Join(ctx, url, options...)
		failure, ok := errors.AsType[net.Error](err)
		if r.cluster == nil || !ok || !failure.Timeout() || !Sleep(ctx, 100*time.Millisecond) {
			return err
		}
	}
}

// RelayStats returns the sums, over the relays that the rig started, of the figures that experiments use.
func (r *Rig) RelayStats() (sum relay.Stats) {
	if r.cluster == nil {
		return sum
	}
	for _, id := range r.cluster.IDs() {
		s := r.cluster.Relay(id).Stats()
		sum.PeersUp += s.PeersUp
		sum.HiddenBytes += s.HiddenBytes
		sum.WritesAccepted += s.WritesAccepted
		sum.Polls += s.Polls
		sum.WritesRefused += s.WritesRefused
	}
	return sum
}

// Close ends the clients, the relays and the network. Every verdict is in by then, so it reports nothing.
func (r *Rig) Close() {
	var closing sync.WaitGroup
	for _, c := range r.clients {
		if c.Room != nil {
			closing.Go(func() { _ = c.Close() })
		}
	}
	closing.Wait()
	if r.cluster != nil {
		_ = r.cluster.Close()
	}
	if r.cfg.Net != nil {
		r.cfg.Net.Close()
	}
}

// Sleep waits for d, and reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
