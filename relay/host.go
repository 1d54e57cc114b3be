package relay

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/alarm"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room"
	"github.com/driftless-go/driftless/shared"
)

// maxInbox is how many bytes from neighbours can wait for one room. Past it they are dropped and
// counted, and the room asks for everything again.
const maxInbox = 64 << 20

// host gives a room its lock, its alarm and its mail. A client's goroutine runs the room itself.
// A neighbour's only posts to it, so that one busy room holds up no other.
type host struct {
	relay                     *Relay
	name                      string
	counters                  count.Counters
	players, entities, hidden atomic.Int64
	summary                   atomic.Pointer[wire.RoomInfo]

	mu         sync.Mutex
	room       *room.Room // nil once freed
	view       *group.View
	alarm      *alarm.Alarm
	stopServer context.CancelFunc // nil unless Rules.Run is running

	inbox struct {
		sync.Mutex
		queue                      []delivery
		bytes                      int
		draining, overflowed, shut bool
	}
}

// delivery is a Sync from a neighbour. The zero value only wakes the room.
type delivery struct {
	from  entity.RelayID
	link  group.Link
	frame []byte
}

func newHost(r *Relay, name string) *host {
	h := &host{relay: r, name: name, view: r.mesh.View()}
	limits := r.cfg.Limits
	cfg := room.Config{
		Name: name, Instance: rand.Uint64()>>1 + 1, Started: r.started, Grace: r.cfg.Grace, Lease: r.cfg.Lease,
		Limits:   room.Limits{Players: limits.PlayersPerRoom, Entities: limits.EntitiesPerRoom, Bytes: limits.BytesPerRoom},
		RoomTime: r.roomClock.RoomTime, Count: &h.counters, SealKey: r.sealKey,
	}
	if rules := &r.cfg.Rules; rules.Strict || len(rules.Checks) > 0 {
		cfg.Guard = &guard{r, name, map[*Check]<-chan error{}}
	}
	h.room = room.New(r.clock.Now(), cfg, h.view)
	h.alarm = r.clock.NewAlarm(func() {
		h.run(func(shared.Time, *room.Room) { h.alarm.Rang() })
	})
	return h
}

// run calls do with the room, and then has the room do what is due. It reports false if the room has been freed.
func (h *host) run(do func(now shared.Time, r *room.Room)) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.room == nil {
		return false
	}
	now := h.relay.clock.Now()
	if view := h.relay.mesh.View(); view != h.view {
		h.view = view
		h.room.SetView(now, view)
	}
	do(now, h.room)
	h.alarm.Set(now, h.room.Tick(now))
	players, entities := h.room.Size()
	h.players.Store(int64(players))
	h.entities.Store(int64(entities))
	h.hidden.Store(int64(h.room.HiddenBytes()))
	h.summary.Store(h.room.Summary())
	h.setServer(h.relay.cfg.Rules.Run != nil && h.room.WantsServer())
	if h.room.Empty(now) && h.shutInbox(false) {
		h.free(now)
	}
	return true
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

// shutInbox stops the mail, unless some is waiting and force is not set.
func (h *host) shutInbox(force bool) bool {
	in := &h.inbox
	in.Lock()
	defer in.Unlock()
	if in.shut = force || len(in.queue) == 0; in.shut {
		h.relay.rooms.remove(h)
	}
	return in.shut
}

func (h *host) free(now shared.Time) {
	h.setServer(false)
	h.room.Close(now)
	h.alarm.Stop()
	h.room = nil
}

func (h *host) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.room != nil {
		h.shutInbox(true)
		h.free(h.relay.clock.Now())
	}
}

// post queues a delivery, and reports false if the room has been freed.
func (h *host) post(d delivery) bool {
	in := &h.inbox
	in.Lock()
	defer in.Unlock()
	switch {
	case in.shut:
		return false
	case in.bytes+len(d.frame) > maxInbox:
		in.overflowed = true
		h.counters.Add(count.PeerMessagesDropped, 1)
	case d.frame != nil || len(in.queue) == 0:
		in.queue = append(in.queue, d)
		in.bytes += len(d.frame)
	}
	if !in.draining {
		in.draining = true
		h.relay.rooms.workers.Go(h.drain)
	}
	return true
}

// drain works through the inbox. A delivery stays in it until the room has taken it, so that
// the room is not freed with one in hand.
func (h *host) drain() {
	for more := true; more; {
		more = false
		h.run(func(now shared.Time, r *room.Room) {
			var d delivery
			var lost bool
			d, lost, more = h.take()
			if lost {
				r.Resync(now)
			}
			if d.frame != nil {
				h.receiveSync(now, r, d)
			}
		})
	}
}

// take returns the next delivery, and whether any were dropped. ok is false when the draining is over.
func (h *host) take() (d delivery, lost, ok bool) {
	in := &h.inbox
	in.Lock()
	defer in.Unlock()
	if len(in.queue) == 0 {
		lost, in.overflowed, in.draining, in.queue = in.overflowed, false, false, nil
		return d, lost, false
	}
	d, in.queue[0], in.queue = in.queue[0], delivery{}, in.queue[1:]
	in.bytes -= len(d.frame)
	return d, false, true
}

func (h *host) receiveSync(now shared.Time, r *room.Room, d delivery) {
	m, err := wire.ParseAs[*wire.Sync](d.frame)
	if err == nil {
		err = r.ReceiveSync(now, d.from, d.link, m)
	}
	if err != nil {
		h.counters.Add(count.BadMessages, 1)
		h.relay.cfg.Logger.Warn("bad message from a peer", "peer", d.from, "room", h.name, "error", err)
	}
}
