// Package mesh keeps a relay's connections to the other members of its group.
// Both relays of a pair dial, so that one that restarts is back at once. If both get through,
// the connection that the lower id dialled is kept.
package mesh

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
)

const (
	// dialTimeout is short, because a fresh dial notices a mended network sooner than one that has backed off.
	dialTimeout = 1500 * time.Millisecond
	redialPause = 100 * time.Millisecond
	headStart   = 150 * time.Millisecond // of the lower id
	// refusedPause is for a peer that answers but is set up differently, which takes a person to mend.
	refusedPause = 2 * time.Second
)

// Config is what a mesh needs of its relay.
type Config struct {
	Self      wire.Member
	Peers     map[entity.RelayID]string
	Fleet     bool // the peers are a fleet's, and SetFleet changes them
	Clock     alarm.Clock
	RoomClock *group.Clock
	Dial      func(ctx context.Context, address string) (transport.Conn, error)
	// Sync takes a room's frame, Message any other that is not the mesh's own, and ViewChanged word that View has changed.
	// None may wait.
	Sync        func(from entity.RelayID, link group.Link, frame []byte) error
	Message     func(from group.Link, m wire.Message) error
	ViewChanged func()
	Logger      *slog.Logger
	Count       *count.Counters
}

// Mesh is safe for concurrent use.
type Mesh struct {
	cfg         Config
	incarnation uint64
	view        atomic.Pointer[group.View]

	mu       sync.Mutex
	table    *group.Table
	links    map[entity.RelayID]*link
	dialling map[entity.RelayID]bool
}

// New returns a mesh with no connections.
func New(cfg Config) *Mesh {
	now := cfg.Clock.Now()
	m := &Mesh{
		cfg: cfg, incarnation: rand.Uint64(),
		table: group.NewTable(now, cfg.Self, cfg.Peers, cfg.RoomClock), links: map[entity.RelayID]*link{},
		dialling: map[entity.RelayID]bool{},
	}
	if cfg.Fleet {
		m.table.SetFleet(cfg.Peers)
	}
	view, _ := m.table.Update(now)
	m.view.Store(view)
	return m
}

// View returns the group as it is now.
func (m *Mesh) View() *group.View { return m.view.Load() }

// Run dials and sends pulses until ctx ends. The listener closes the connections.
func (m *Mesh) Run(ctx context.Context) {
	if len(m.cfg.Peers) == 0 && !m.cfg.Fleet {
		return
	}
	var dialers sync.WaitGroup
	defer dialers.Wait()
	ticker := time.NewTicker(group.PulseInterval)
	defer ticker.Stop()
	for {
		m.mu.Lock()
		for _, id := range m.View().Others() {
			if !m.dialling[id] {
				m.dialling[id] = true
				dialers.Go(func() { m.keepDialling(ctx, id) })
			}
		}
		m.mu.Unlock()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			m.beat()
		}
	}
}

// SetFleet replaces the peers.
func (m *Mesh) SetFleet(peers map[entity.RelayID]string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.table.SetFleet(peers)
	m.publish()
}

// Linked reports whether a relay is a neighbour.
func (m *Mesh) Linked(id entity.RelayID) bool {
	member := m.View().Member(id)
	return member != nil && member.Link != nil
}

// RTT returns the latest round trip to a neighbour.
func (m *Mesh) RTT(id entity.RelayID) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.table.RTT(id)
}

func (m *Mesh) beat() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, l := range m.links {
		if m.table.Silent(m.cfg.Clock.Now(), id) {
			m.disconnect(l)
		}
	}
	if !m.publish() {
		m.pulse()
	}
}

func (m *Mesh) pulse() {
	for id, l := range m.links {
		l.conn.SendDatagram(l.codec.Encode(m.table.Pulse(m.cfg.Clock.Now(), id)))
	}
}

func (m *Mesh) disconnect(l *link) {
	l.conn.Close()
	if m.links[l.peer] == l {
		m.table.Disconnect(l.peer)
		delete(m.links, l.peer)
	}
}

// awaitTurn waits until there is no link to a peer, and the peer has had its head start if it has one.
// It returns the peer's address, or false if there is no more dialling to do.
func (m *Mesh) awaitTurn(ctx context.Context, id entity.RelayID, pause time.Duration) (string, bool) {
	if id < m.cfg.Self.ID {
		pause += headStart
	}
	for {
		select {
		case <-ctx.Done():
			return "", false
		case <-time.After(pause):
		}
		m.mu.Lock()
		l := m.links[id]
		address, isPeer := m.table.Address(id)
		m.dialling[id] = isPeer
		m.mu.Unlock()
		if l == nil || !isPeer {
			return address, isPeer
		}
		select {
		case <-ctx.Done():
		case <-l.ended:
		}
	}
}

// publish makes any change in the group known, to the rooms and to the neighbours. The caller holds the lock.
func (m *Mesh) publish() bool {
	view, changed := m.table.Update(m.cfg.Clock.Now())
	if !changed {
		return false
	}
	old := m.view.Swap(view)
	for _, member := range view.Members {
		switch was := old.Member(member.ID); {
		case was == nil:
		case member.Up && (!was.Up || was.Via != member.Via):
			m.cfg.Logger.Info("peer is up", "peer", member.ID, "via", member.Via)
		case was.Up && !member.Up:
			m.cfg.Logger.Warn("peer cannot be reached", "peer", member.ID)
		}
	}
	m.pulse()
	m.cfg.ViewChanged()
	return true
}

func (m *Mesh) keepDialling(ctx context.Context, id entity.RelayID) {
	var reported string
	var pause time.Duration
	for tries := 1; ; tries++ {
		address, ok := m.awaitTurn(ctx, id, pause)
		if !ok {
			return
		}
		timeout := dialTimeout
		if tries%4 == 0 {
			timeout *= 3 // in case the way is very long
		}
		dialCtx, cancel := context.WithTimeout(ctx, timeout)
		conn, err := m.cfg.Dial(dialCtx, address)
		cancel()
		if err == nil {
			err = m.serve(conn, id)
		}
		pause = redialPause
		if errors.Is(err, transport.ErrSecret) || isRefusal(err) {
			pause = refusedPause
		}
		if text := err.Error(); text != reported && ctx.Err() == nil && !m.Linked(id) {
			reported = text
			m.cfg.Logger.Warn("no link to peer", "peer", id, "address", address, "error", err)
		}
	}
}

// Accept serves a connection from a relay that has proved that it has the cluster secret.
func (m *Mesh) Accept(conn transport.Conn) {
	if err := m.serve(conn, 0); isRefusal(err) {
		m.cfg.Logger.Warn("peer refused", "remote", conn.RemoteAddr(), "error", err)
	}
}
