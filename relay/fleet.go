package relay

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/directory"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

const (
	reviewInterval = time.Second
	// Rooms that are only on the disk are reviewed when the fleet changes, and otherwise this often.
	// So are placements, which are deleted once their rooms have been gone for as long.
	coldInterval = time.Minute
	// maxWakes is how many rooms are loaded from the disk in one review, to be copied to new members.
	maxWakes = 100
	// resolvers is how many placements are mended at a time.
	resolvers = 16
	// drainTimeout is how long a stopping relay waits for its rooms to be handed over.
	drainTimeout = 20 * time.Second
)

type placement = directory.Placement

// fleet keeps a relay's rooms where the directory says, and the directory's placements on relays that are alive.
type fleet struct {
	relay     *Relay
	directory *directory.Directory
	nudge     chan struct{} // asks for a review of every room

	mu    sync.Mutex
	woken map[string]uint64 // for each room on the disk, the last epoch whose members it was loaded for
	idle  bool              // the last full review left nothing to do
}

// enter gets the relay its id, and the cluster secret if it has none.
func (f *fleet) enter(identity string) (err error) {
	cfg := &f.relay.cfg
	if cfg.ClusterSecret == "" {
		if cfg.ClusterSecret, err = f.directory.ClusterSecret(); err != nil {
			return err
		}
	}
	cfg.ID, err = f.directory.Register(cfg.ID, identity)
	cfg.Peers = f.peers()
	return err
}

func (f *fleet) peers() map[entity.RelayID]string {
	peers := map[entity.RelayID]string{}
	for _, other := range f.directory.Relays() {
		if other.ID != f.relay.cfg.ID {
			peers[other.ID] = other.Address
		}
	}
	return peers
}

func (f *fleet) start() error {
	r := f.relay
	err := f.directory.Start(directory.Hooks{Self: f.describe, Linked: r.mesh.Linked, Placed: f.placed, List: r.listHere})
	f.directory.Beat()
	return err
}

func (f *fleet) describe() directory.Relay {
	r := f.relay
	m, load := r.member(), int(r.connections.Load())
	for h := range r.rooms.all() {
		load++
		summary := h.summary.Load() // once, since the room clears it when it starts to drain
		if summary != nil {
			load += int(summary.Players)
		}
	}
	return directory.Relay{ID: m.ID, Address: m.Address, Pin: m.Pin, Load: load, Draining: r.stopping.Load()}
}

func (f *fleet) placed(name string, p placement) {
	if p.Has(f.relay.cfg.ID) {
		f.relay.archive.enterEpoch(name, p.Epoch)
	}
	if h := f.relay.rooms.find(name); h != nil {
		h.place(p)
	} else if f.onDisk(name) {
		f.askReview()
	}
}

func (f *fleet) askReview() {
	select {
	case f.nudge <- struct{}{}:
	default:
	}
}

// roomToJoin returns a room's host if this relay is in its group, and otherwise a redirect to those that are.
func (f *fleet) roomToJoin(name string) (*host, error) {
	r := f.relay
	if h := r.rooms.find(name); h != nil && h.placement.Load().Has(r.cfg.ID) {
		return h, nil
	}
	p, err := f.directory.Resolve(context.Background(), name, placement{Durable: f.onDisk(name)})
	if err != nil {
		return nil, err
	}
	if p.Has(r.cfg.ID) {
		return r.rooms.open(name, p)
	}
	var elsewhere redirect
	for _, other := range f.directory.Relays() {
		if p.Has(other.ID) {
			elsewhere.members = append(elsewhere.members, wire.Member{ID: other.ID, Up: true, Address: other.Address, Pin: other.Pin})
		}
	}
	if len(elsewhere.members) == 0 {
		return nil, fmt.Errorf("%w from relays %d, which have room %q", shared.ErrUnavailable, p.Members, name)
	}
	return nil, &elsewhere
}

func (f *fleet) run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { f.directory.Run(ctx) })
	running.Go(func() { f.keepReviewing(ctx) })
	ticker := time.NewTicker(reviewInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-f.directory.FleetChanged():
			f.askReview()
		}
		f.relay.mesh.SetFleet(f.peers())
	}
}

func (f *fleet) keepReviewing(ctx context.Context) {
	hot, cold := time.NewTicker(reviewInterval), time.NewTicker(coldInterval)
	defer hot.Stop()
	defer cold.Stop()
	// The first few are full ones, since a relay that has just started cannot yet tell who is dead.
	for round, all := 0, true; ; round++ {
		finished := f.review(ctx, all || round < 5)
		select {
		case <-ctx.Done():
			return
		case <-hot.C:
			all = !finished
		case <-f.nudge:
			all = true
		case <-cold.C:
			f.directory.Collect(ctx, coldInterval, f.relay.archive.has)
			all = true
		}
	}
}

// review mends the placements of the rooms in memory and, with all set, of those on the disk.
// It reports false if it has left some for next time.
func (f *fleet) review(ctx context.Context, all bool) (finished bool) {
	r := f.relay
	var names []string
	for h := range r.rooms.all() {
		names = append(names, h.name)
	}
	if all && r.store != nil {
		stored, _ := r.store.Rooms() // a store that fails is reported when a room is loaded or saved
		f.pruneWoken()
		names = append(names, slices.DeleteFunc(stored, func(name string) bool { return r.rooms.find(name) != nil })...)
	}
	queue, wakes := make(chan string), make(chan struct{}, maxWakes)
	var working sync.WaitGroup
	for range min(resolvers, len(names)) {
		working.Go(func() {
			for name := range queue {
				f.reviewRoom(ctx, name, wakes)
			}
		})
	}
	for _, name := range names {
		queue <- name
	}
	close(queue)
	working.Wait()
	if all {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.idle = len(wakes) == 0 && r.stopping.Load()
	}
	return len(wakes) < maxWakes
}

// pruneWoken forgets the rooms that have left the disk.
func (f *fleet) pruneWoken() {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.woken, func(name string, _ uint64) bool { return !f.onDisk(name) })
}

func (f *fleet) onDisk(name string) bool { return f.relay.store != nil && f.relay.store.Has(name) }

func (f *fleet) reviewRoom(ctx context.Context, name string, wakes chan struct{}) {
	r := f.relay
	h, running := r.rooms.find(name), placement{Durable: true}
	if h != nil {
		running = *h.placement.Load()
		running.Durable = h.durable.Load()
	} else if !f.onDisk(name) {
		return // it has been freed since the review began, and must not be placed as durable
	}
	p, err := f.directory.Resolve(ctx, name, running)
	if err != nil {
		return
	}
	if h != nil {
		h.place(p)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.woken[name] == p.Epoch && (p.Has(r.cfg.ID) || r.stopping.Load()) {
		return
	}
	select {
	case wakes <- struct{}{}:
	default:
		return
	}
	h, err = r.rooms.open(name, p)
	if err == nil && h.post(delivery{do: func(now timebase.Instant, r *room.Room) { r.Wake(now) }}) {
		f.woken[name] = p.Epoch
	}
}

// drain has the fleet take over every room, and waits until it has or there is nobody left to.
func (f *fleet) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	f.directory.Beat()
	for ticker := time.NewTicker(50 * time.Millisecond); f.directory.Ready() == nil; {
		f.askReview()
		f.mu.Lock()
		idle := f.idle
		f.mu.Unlock()
		if idle && f.relay.rooms.count() == 0 ||
			!slices.ContainsFunc(f.directory.Relays(), func(other directory.Relay) bool { return !other.Draining }) {
			return
		}
		select {
		case <-ctx.Done():
			f.relay.cfg.Logger.Warn("stopping with rooms that have not been handed over", "rooms", f.relay.rooms.count())
			return
		case <-ticker.C:
		}
	}
}
