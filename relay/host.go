package relay

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// host gives a room its lock, its alarm and its mail. A client's goroutine runs the room itself.
// A neighbour's only posts to it, so that one busy room holds up no other.
type host struct {
	relay     *Relay
	name      string
	inbox     inbox
	placement atomic.Pointer[placement] // zero outside a fleet

	// What the room says of itself, to be read without waiting for it.
	counters                  count.Counters
	players, entities, hidden atomic.Int64
	durable                   atomic.Bool
	summary                   atomic.Pointer[wire.OpenRoom]

	// Whoever waits for the disk waits on one of these, and holds no lock.
	loaded  chan struct{}  // closed once the room has been loaded, or has failed to be
	failure error          // why it could not be; set before loaded is closed
	writing sync.WaitGroup // the saves and the drop that are on their way to the disk
	gone    chan struct{}  // closed once the room has been freed, and those have ended

	// Until loaded is closed, the rest belongs to start.
	mu         sync.Mutex
	room       *room.Room // nil once it has been freed
	resyncAt   timebase.Instant
	alarm      *alarm.Alarm
	stopServer context.CancelFunc // nil unless Rules.Run is running
	// matchesEnded is the room's count when it was last run.
	matchesEnded int
	// view was made from meshView and placed.
	view, meshView *group.View
	placed         *placement
}

func newHost(r *Relay, name string, p placement) *host {
	h := &host{relay: r, name: name, loaded: make(chan struct{}), gone: make(chan struct{})}
	h.placement.Store(&p)
	h.alarm = r.clock.NewAlarm(func() {
		h.run(func(timebase.Instant, *room.Room) { h.alarm.Rang() })
	})
	return h
}

// place gives the room a placement, unless it has a later one.
func (h *host) place(p placement) {
	for old := h.placement.Load(); p.Epoch > old.Epoch; old = h.placement.Load() {
		if h.placement.CompareAndSwap(old, &p) {
			h.relay.cfg.Logger.Debug("room has a new group", "room", h.name, "epoch", p.Epoch, "members", fmt.Sprintf("%d", p.Members))
			h.post(delivery{})
		}
	}
}

// start loads the room, once the disk has finished with the earlier copy, if there is one.
func (h *host) start(earlier <-chan struct{}) {
	defer close(h.loaded)
	if earlier != nil {
		<-earlier
	}
	now := h.relay.clock.Now()
	h.refreshView(now)
	h.failure = h.load(now)
	if h.failure != nil {
		h.relay.cfg.Logger.Error("a room cannot be loaded", "room", h.name, "error", h.failure)
		h.room = nil
		h.free(true)
		return
	}
	h.publish()
}

// load makes the room, with what the disk has of it.
func (h *host) load(now timebase.Instant) error {
	r, limits := h.relay, h.relay.cfg.Limits
	cfg := room.Config{
		Name: h.name, Instance: rand.Uint64()>>2 + 1, Started: r.started, Grace: r.cfg.Grace, Lease: r.cfg.Lease,
		Limits: room.Limits{
			Players: limits.PlayersPerRoom, Spectators: limits.SpectatorsPerRoom, Entities: limits.EntitiesPerRoom, Bytes: limits.BytesPerRoom,
			ValueSize: limits.ValueSize, ValueDepth: limits.ValueDepth, Disk: int64(min(limits.DiskMiB, 1<<30)) << 20,
		},
		RoomTime: r.roomClock.RoomTime, Count: &h.counters, SealKey: r.sealKey, OnePerAccount: r.cfg.OnePlayerPerAccount,
	}
	if rules := &r.cfg.Rules; rules.Strict || len(rules.Checks) > 0 {
		cfg.Guard = &guard{relay: r, room: h.name, hung: map[*Check]<-chan error{}}
	}
	if r.store != nil {
		cfg.Disk = disk{h}
	}
	h.room = room.New(now, cfg, h.view)
	if err := h.restore(now); err != nil {
		return err
	}
	h.room.Adopt(now, r.archive.take(h.name))
	return nil
}

// refreshView tells the room of any change in the links or in its placement.
func (h *host) refreshView(now timebase.Instant) {
	meshView, p := h.relay.mesh.View(), h.placement.Load()
	if meshView == h.meshView && p == h.placed {
		return
	}
	h.meshView, h.placed = meshView, p
	view := meshView
	if p.Epoch != 0 {
		view = meshView.Group(now, p.Epoch, p.Members, h.view)
	}
	if view != h.view && h.room != nil {
		h.room.SetView(now, view)
	}
	h.view = view
}

// run waits for the room to load, calls do with it, and then has it do what is due.
// It reports false if the room has been freed.
func (h *host) run(do func(now timebase.Instant, r *room.Room)) bool {
	<-h.loaded
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.room == nil {
		return false
	}
	now := h.relay.clock.Now()
	h.refreshView(now)
	h.room.Woke(now, h.alarm.Late(now))
	do(now, h.room)
	h.alarm.Set(now, h.room.Tick(now))
	h.publish()
	if ended := h.room.MatchesEnded(); ended != h.matchesEnded {
		h.matchesEnded = ended
		h.setServer(false)
	}
	h.setServer(h.relay.cfg.Rules.Run != nil && h.room.WantsServer())
	if h.room.Empty(now) {
		h.free(false)
	}
	return true
}

func (h *host) publish() {
	status := h.room.Status()
	h.players.Store(int64(status.Connected))
	h.entities.Store(int64(status.Entities))
	h.hidden.Store(int64(status.HiddenBytes))
	h.durable.Store(status.Durable)
	if h.view.Draining() {
		h.summary.Store(nil)
	} else if status.Summary != h.summary.Load() {
		h.summary.Store(status.Summary)
	}
}

// setServer starts or stops Rules.Run.
func (h *host) setServer(wanted bool) {
	switch {
	case wanted && h.stopServer == nil:
		var ctx context.Context
		ctx, h.stopServer = context.WithCancel(context.Background())
		h.relay.rooms.workers.Go(func() { h.relay.runServer(ctx, h.name) })
	case !wanted && h.stopServer != nil:
		h.stopServer()
		h.stopServer = nil
	}
}

// free ends the room, unless it has mail and force is not set. The caller holds the lock.
// It does not wait for the disk: a later copy does, before it loads.
func (h *host) free(force bool) {
	if !h.relay.rooms.remove(h, force) {
		return
	}
	defer h.writing.Done()
	h.setServer(false)
	h.alarm.Stop()
	if h.room != nil {
		if h.room.HandedOver() && h.room.Status().Durable && h.relay.store != nil {
			disk{h}.drop()
		}
		h.relay.archive.put(h.name, h.room.Close(h.relay.clock.Now()))
		h.room = nil
	}
}

func (h *host) close() {
	<-h.loaded
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.room != nil {
		h.free(true)
	}
}
