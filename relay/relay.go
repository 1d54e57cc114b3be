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
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/directory"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/mesh"
	"github.com/driftless-go/driftless/relay/internal/store"
	"github.com/driftless-go/driftless/shared"
)

// Relay is one server. It hosts rooms: alone, as a member of a fixed group, or in a fleet.
type Relay struct {
	cfg         Config
	listener    *transport.Listener
	admin       net.Listener // nil without Config.Admin
	store       roomStore    // nil without Config.DataDir
	fleet       *fleet       // nil without Config.NATS
	mesh        *mesh.Mesh
	clock       alarm.Clock
	roomClock   *group.Clock
	started     timebase.Instant
	restarted   bool // Config.DataDir shows that it has run before
	rooms       rooms
	archive     *archive
	checks      checks
	matchmaking *matchmaking
	stopped     chan struct{} // closed once the rooms have been

	sealKey     []byte
	serverToken string // makes a client the relay's own

	counters               count.Counters // those of no room, and of rooms that have been freed
	connections, admitting atomic.Int64
	stopping               atomic.Bool
	diskErr                atomic.Pointer[error] // why the last save failed
}

// Listen opens the relay's ports and its data folder, and connects to its fleet.
// Clients can connect from then on, and are answered once Serve runs.
func Listen(cfg Config) (*Relay, error) {
	cfg, err := cfg.complete()
	if err != nil {
		return nil, err
	}
	r := &Relay{cfg: cfg, clock: alarm.NewClock(), serverToken: rand.Text(), stopped: make(chan struct{})}
	r.matchmaking = newMatchmaking(r)
	r.rooms.relay, r.rooms.leaving = r, map[string]<-chan struct{}{}
	r.archive = newArchive(&r.counters)
	if err := r.open(); err != nil {
		_ = r.Close() // the first error is the one to tell
		return nil, err
	}
	return r, nil
}

func (r *Relay) open() (err error) {
	cfg := &r.cfg
	if r.checks, err = newChecks(cfg.Rules.Checks); err != nil {
		return err
	}
	if cfg.DataDir != "" {
		opened, err := store.Open(cfg.DataDir)
		if err != nil {
			return err
		}
		r.store = opened
	}
	identity, err := transport.LoadIdentity(cfg.DataDir)
	if err != nil {
		return err
	}
	if cfg.NATS != "" {
		dir, err := directory.Connect(directory.Config{URL: cfg.NATS, Network: cfg.Network, Logger: cfg.Logger})
		if err != nil {
			return err
		}
		r.fleet = &fleet{relay: r, directory: dir, nudge: make(chan struct{}, 1), woken: map[string]uint64{}}
		if err := r.fleet.enter(identity.Pin()); err != nil {
			return err
		}
	}
	if err := r.listen(identity); err != nil {
		return err
	}
	r.started, r.restarted = r.clock.Now(), identity.Kept()
	r.roomClock = group.NewClock(r.started, timebase.RoomTime(shared.TimeOf(cfg.WallClock())))
	r.sealKey = r.listener.GroupKey("causal frontiers")
	r.mesh = mesh.New(mesh.Config{
		Self: r.member(), Peers: cfg.Peers, Fleet: r.fleet != nil, Clock: r.clock, RoomClock: r.roomClock,
		Dial: r.listener.DialPeer, Sync: r.rooms.deliver, Message: r.matchmaking.receive, ViewChanged: r.rooms.pokeAll,
		Logger: cfg.Logger, Count: &r.counters,
	})
	if r.fleet != nil {
		return r.fleet.start()
	}
	return nil
}

func (r *Relay) listen(identity *transport.Identity) (err error) {
	cfg := &r.cfg
	r.listener, err = transport.Listen(transport.ListenOptions{
		Network: cfg.Network, Address: cfg.Listen, Identity: identity, ClusterSecret: cfg.ClusterSecret,
		CertFile: cfg.CertFile, KeyFile: cfg.KeyFile, Origins: cfg.Origins, TrustProxy: cfg.TrustProxy,
		MaxHandshakes:    cfg.Limits.Handshakes,
		CertificateError: func(err error) { cfg.Logger.Error("the certificate files cannot be used", "error", err) },
		Accept:           r.serveClient,
		AcceptPeer:       func(conn transport.Conn) { r.mesh.Accept(conn) },
		Rejected:         r.rejected,
	})
	switch {
	case err != nil:
		return err
	case !r.loopback() && !cfg.AllowAnonymous && cfg.TokenSecret == "":
		return invalid("%s is not a loopback address, so anyone who reaches it could join: "+
			"pass --token-secret, or --allow-anonymous if that is meant", cfg.Listen)
	case r.fleet != nil && r.member().Address == "":
		return invalid("a relay of a fleet that listens on every address must say by which it is reached: pass --advertise")
	case cfg.Admin == "":
		return nil
	}
	if r.admin, err = net.Listen("tcp", cfg.Admin); err != nil {
		return fmt.Errorf("cannot serve the admin page (--admin): %w", err)
	}
	return nil
}

// Serve runs the relay until ctx ends. It then hands its players and rooms over to the rest of its group
// or fleet, saves what is durable, closes its ports, and waits for its goroutines. It is called once.
func (r *Relay) Serve(ctx context.Context) error {
	// The network outlives ctx, to carry the handing over and the goodbyes.
	network, stopNetwork := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	workers.Go(func() { r.mesh.Run(network) })
	workers.Go(func() { r.sweepArchive(network) })
	if r.fleet != nil {
		workers.Go(func() { r.fleet.run(network) })
	}
	if r.admin != nil {
		workers.Go(func() { r.serveAdmin(network) })
	}
	workers.Go(func() {
		defer stopNetwork()
		select {
		case <-ctx.Done():
		case <-network.Done():
		}
		if r.stopping.Store(true); r.fleet != nil {
			r.fleet.drain(network)
		}
		r.rooms.closeAll()
		close(r.stopped)
	})
	err := r.listener.Serve(network)
	stopNetwork()
	workers.Wait()
	r.matchmaking.batches.Wait()
	return errors.Join(err, r.Close(), r.diskError())
}

// Close frees what a relay holds that is not to be served. To stop one that is, end Serve's context.
func (r *Relay) Close() (err error) {
	if r.listener != nil {
		err = r.listener.Close()
	}
	if r.admin != nil {
		_ = r.admin.Close() // serving it may have closed it already
	}
	if r.fleet != nil {
		r.fleet.directory.Close()
	}
	if r.store != nil {
		err = errors.Join(err, r.store.Close())
	}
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
		m.Pin = r.listener.Pin()
	}
	return m
}

func (r *Relay) rejected(remote string, err error) {
	r.counters.Add(count.BadMessages, 1)
	r.cfg.Logger.Warn("connection rejected", "remote", remote, "error", err)
}

// ID returns the relay's id, which a fleet may have given it.
func (r *Relay) ID() entity.RelayID { return r.cfg.ID }

// Addr returns the host:port that the relay listens on.
func (r *Relay) Addr() string { return r.listener.Addr().String() }

// AdminURL returns the URL of the operator's page, or "" if there is none.
func (r *Relay) AdminURL() string {
	if r.admin == nil {
		return ""
	}
	return "http://" + r.admin.Addr().String() + "/"
}

// URL returns the URL by which to join a room over QUIC. It pins a certificate of the relay's own making,
// unless the relay is on loopback and has no DataDir to keep one in.
func (r *Relay) URL(room string) string {
	t := transport.Target{Scheme: "quic", Address: r.publicAddress(), Room: room}
	if r.cfg.DataDir != "" || !r.loopback() {
		t.Pin = r.listener.Pin()
	}
	return t.String()
}

// WebSocketURL returns the URL by which to join a room over WebSocket, as a browser must.
func (r *Relay) WebSocketURL(room string) string {
	t := r.localTarget(room)
	t.Address = r.publicAddress()
	return t.String()
}

func (r *Relay) publicAddress() string { return cmp.Or(r.member().Address, r.localTarget("").Address) }

// localTarget is the way into a room from the relay's own machine, where TCP costs less than QUIC.
func (r *Relay) localTarget(room string) transport.Target {
	t := transport.Target{Scheme: "ws", Address: r.Addr(), Room: room}
	if r.listener.TLS() {
		t.Scheme = "wss"
	}
	if address := r.listener.Addr(); address.Addr().IsUnspecified() {
		t.Address = net.JoinHostPort("127.0.0.1", strconv.Itoa(int(address.Port())))
	} else if r.listener.TLS() && !r.loopback() {
		t.Address = r.member().Address // the certificate is checked, so it takes the name
	}
	return t
}
