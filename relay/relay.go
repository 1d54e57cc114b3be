// Package relay is the Driftless server, for embedding in a program:
//
//	r, err := relay.Listen(relay.Config{})
//	if err != nil {
//		log.Fatal(err)
//	}
//	log.Println("join at", r.URL("lobby"))
//	err = r.Serve(ctx)
package relay

import (
	"cmp"
	"context"
	"crypto/rand"
	"net"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/mesh"
	"github.com/driftless-go/driftless/shared"
)

// Relay is one server. It hosts rooms, alone or as a member of a group.
type Relay struct {
	cfg         Config
	identity    *transport.Identity
	listener    *transport.Listener
	mesh        *mesh.Mesh
	clock       alarm.Clock
	roomClock   *group.Clock
	started     shared.Time
	rooms       rooms
	checks      checks
	admitting   atomic.Int64
	sealKey     []byte
	serverToken string         // makes a client the relay's own
	counters    count.Counters // those of no room, and of rooms that have been freed
}

// Listen opens the relay's ports. Clients can connect from then on, and are answered once Serve runs.
func Listen(cfg Config) (*Relay, error) {
	cfg, err := cfg.complete()
	if err != nil {
		return nil, err
	}
	r := &Relay{cfg: cfg, clock: alarm.NewClock(), serverToken: rand.Text()}
	if r.checks, err = newChecks(cfg.Rules.Checks); err != nil {
		return nil, err
	}
	r.rooms.relay = r
	r.started = r.clock.Now()
	r.roomClock = group.NewClock(r.started, shared.TimeOf(cfg.WallClock()))
	if r.identity, err = transport.LoadIdentity(cfg.DataDir); err != nil {
		return nil, err
	}
	r.listener, err = transport.Listen(transport.ListenOptions{
		Network: cfg.Network, Address: cfg.Listen, Identity: r.identity, ClusterSecret: cfg.ClusterSecret,
		Accept:     r.serveClient,
		AcceptPeer: func(conn transport.Conn) { r.mesh.Accept(conn) },
		Rejected:   r.rejected,
	})
	if err != nil {
		return nil, err
	}
	if !r.loopback() && !cfg.AllowAnonymous {
		_ = r.listener.Close() // it has served nobody
		return nil, invalid("%s is not a loopback address, so anyone who reaches it could join: pass --allow-anonymous if that is meant", cfg.Listen)
	}
	r.sealKey = r.listener.GroupKey("causal frontiers")
	r.mesh = mesh.New(mesh.Config{
		Self: r.member(), Peers: cfg.Peers, Clock: r.clock, RoomClock: r.roomClock,
		Dial: r.listener.DialPeer, Sync: r.rooms.deliver, ViewChanged: r.rooms.pokeAll,
		Logger: cfg.Logger, Count: &r.counters,
	})
	return r, nil
}

// Serve runs the relay until ctx ends. It then sends its players to the rest of the group,
// closes its ports, waits for its goroutines and returns nil. It is called once.
func (r *Relay) Serve(ctx context.Context) error {
	// The network outlives ctx by a moment, to carry the goodbyes.
	network, stopNetwork := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	workers.Go(func() { r.mesh.Run(network) })
	workers.Go(func() {
		select {
		case <-ctx.Done():
		case <-network.Done():
		}
		r.rooms.closeAll()
		stopNetwork()
	})
	err := r.listener.Serve(network)
	stopNetwork()
	workers.Wait()
	return err
}

func (r *Relay) loopback() bool { return r.listener.Addr().Addr().IsLoopback() }

// member describes the relay to its group. Clients check no certificate on loopback.
func (r *Relay) member() wire.Member {
	m := wire.Member{ID: r.cfg.ID, Address: r.cfg.Advertise}
	if m.Address == "" && !r.listener.Addr().Addr().IsUnspecified() {
		m.Address = r.Addr()
	}
	if !r.loopback() {
		m.Pin = r.identity.Pin()
	}
	return m
}

func (r *Relay) rejected(remote string, err error) {
	r.counters.Add(count.BadMessages, 1)
	r.cfg.Logger.Warn("connection rejected", "remote", remote, "error", err)
}

// Addr returns the host:port that the relay listens on.
func (r *Relay) Addr() string { return r.listener.Addr().String() }

// URL returns the URL by which to join a room over QUIC. It pins the relay's certificate,
// unless the relay is on loopback and has no DataDir to keep one in.
func (r *Relay) URL(room string) string {
	t := r.target("quic", room)
	if r.cfg.DataDir != "" || !r.loopback() {
		t.Pin = r.identity.Pin()
	}
	return t.String()
}

// WebSocketURL returns the URL by which to join a room over WebSocket, as a browser must.
func (r *Relay) WebSocketURL(room string) string { return r.target("ws", room).String() }

func (r *Relay) target(scheme, room string) transport.Target {
	return transport.Target{Scheme: scheme, Address: cmp.Or(r.member().Address, r.localTarget(room).Address), Room: room}
}

// localTarget is the way into a room from the relay's own machine. On one machine, TCP costs less than QUIC.
func (r *Relay) localTarget(room string) transport.Target {
	t := transport.Target{Scheme: "ws", Address: r.Addr(), Room: room}
	if address := r.listener.Addr(); address.Addr().IsUnspecified() {
		t.Address = net.JoinHostPort("127.0.0.1", strconv.Itoa(int(address.Port())))
	}
	return t
}

// Close frees the ports of a relay that is not to be served. To stop one that is, end Serve's context.
func (r *Relay) Close() error { return r.listener.Close() }
