package room

import (
	"cmp"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/shared"
)

// A relay passes on whatever is new to it to all its other neighbours, over ordered streams, and
// sends a neighbour the whole room whenever it cannot be sure what that one has. So any connected
// shape converges, and whatever a relay has, it got together with all that came before it.

const (
	// syncBudget is about the most bytes in one Sync.
	syncBudget = 64 << 10
	// maxPeerQueue is how full a neighbour's stream may be before changes wait in their rooms,
	// where a newer one replaces an older.
	maxPeerQueue = 256 << 10
	peerRetry    = 5 * time.Millisecond
	// maxGather is the longest that a timed update waits for company on its way to a neighbour.
	maxGather = 10 * time.Millisecond
	// hearsayDelay is for what the neighbour should be getting from its source anyway.
	hearsayDelay = 250 * time.Millisecond
	// peerLogSize is how many Syncs back a receipt can be checked.
	peerLogSize = 4096
)

// peer is the room's dealings with one neighbour, over one connection.
type peer struct {
	id     entity.RelayID
	link   group.Link
	theirs uint64 // its copy of the room, or zero until it has been heard from
	// torn says that it is part way through sending causal entities.
	torn    bool
	loaded  bool // it has sent its whole room
	due     shared.Time
	parted  uint64      // how many Syncs it has been sent, if this relay is parting
	mendAt  shared.Time // when a digest that differs is next acted on
	changes map[*entry]change
	order   ring.Ring[*entry]
	// nextEvent is its place in the log. It is sent its own events too if they are from before metAt.
	nextEvent, metAt uint64
	stubs            []wire.Event // to go before nextEvent
	stubsFrom        uint64       // the place in the log from which they stand in
	letters          ring.Ring[wire.Letter]
	posted           int     // bytes in letters
	syncs            timeLog // from its clock to this relay's, once its Sync was applied
}

// change is what a neighbour has yet to be sent of one entity.
type change struct {
	urgency       wire.Urgency
	record, holds bool
	lastValue     bool // it was deleted with a value still to be sent
}

// owes reports whether a neighbour has yet to be sent something.
func (r *Room) owes(p *peer) bool {
	return p.theirs != 0 && (p.order.Len()+p.letters.Len()+len(p.stubs) > 0 || p.nextEvent < r.events.end)
}

// Resync has every neighbour send its whole room again, after frames from one were lost.
func (r *Room) Resync(now shared.Time) {
	r.cfg.Instance++
	r.wholeAt = shared.Never
	for _, p := range r.peers {
		p.loaded, p.due = false, now
	}
}

// greet tells the neighbours that have not answered of this copy of the room.
// They ignore a room that has no players, so it is said again once it has.
func (r *Room) greet(now shared.Time) {
	for _, p := range r.peers {
		if p.theirs == 0 {
			p.due = now
		}
	}
}

func (r *Room) peer(id entity.RelayID) *peer {
	for _, p := range r.peers {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (r *Room) inStep() bool {
	return !slices.ContainsFunc(r.peers, func(p *peer) bool { return !p.loaded })
}

// forward queues an entity's record for every neighbour but from.
func (r *Room) forward(now shared.Time, e *entry, u wire.Urgency, from *peer) {
	for _, p := range r.peers {
		if p == from {
			continue
		}
		due := r.hearsayDue(now, p, from, e.version.Stamp.Relay)
		switch {
		case due > now:
		case u.Pace == wire.Lazy:
			due = now.Add(maxGather)
		case u.Pace == wire.Timed:
			due = now.Add(min(r.local(now, u.Deadline).Sub(now)/32, maxGather))
		}
		p.queue(e, change{urgency: u, record: true}, due)
	}
}

// hearsayDue returns when to tell p what another neighbour, if any, has told this relay: at once, unless
// p is linked to its source. That is origin or, if there is none, the neighbour.
func (r *Room) hearsayDue(now shared.Time, p, from *peer, origin entity.RelayID) shared.Time {
	if from != nil && slices.Contains(r.view.Member(p.id).Neighbours, cmp.Or(origin, from.id)) {
		return now.Add(hearsayDelay)
	}
	return now
}

// forwardHolds queues word of who holds back writes to an entity, for every neighbour but from.
func (r *Room) forwardHolds(now shared.Time, e *entry, from *peer) {
	for _, p := range r.peers {
		if p != from {
			p.queue(e, change{holds: true}, now.Add(hearsayDelay))
		}
	}
}

func (p *peer) queue(e *entry, c change, due shared.Time) {
	if p.theirs == 0 {
		return // it will be sent everything
	}
	old, ok := p.changes[e]
	if !ok {
		e.refs++
		p.order.Push(e)
	}
	p.changes[e] = change{
		urgency: old.urgency.Merge(c.urgency), record: old.record || c.record, holds: old.holds || c.holds,
		lastValue: e.deleted && (old.lastValue || old.record && c.record),
	}
	p.due = min(p.due, due)
}

// sync sends a neighbour what it has yet to get, as far as its stream has room.
func (r *Room) sync(now shared.Time, p *peer) {
	for p.link.Queued() < maxPeerQueue {
		m := r.nextSync(now, p)
		r.packet.frame = wire.Append(r.packet.frame[:0], m)
		p.link.Send(r.packet.frame)
		if !r.owes(p) {
			p.due = shared.Never
			return
		}
	}
	p.due = now.Add(peerRetry)
}

func (r *Room) nextSync(now shared.Time, p *peer) *wire.Sync {
	m := &r.packet.sync
	*m = wire.Sync{
		SyncHead: wire.SyncHead{
			Room: r.cfg.Name, Epoch: r.view.Epoch, Parting: r.view.Parting(),
			Wanted: r.wanted(now),
		},
		From: r.cfg.Instance, To: p.theirs, Clock: r.clock.Last(), Purged: r.durable.purged, PurgedLive: r.store.purged,
		Updates: m.Updates[:0], Holds: m.Holds[:0], Events: m.Events[:0], Letters: m.Letters[:0],
	}
	if m.Parting {
		m.To = p.parted
		p.parted++
	}
	if m.Epoch != 0 {
		m.Members = r.view.IDs()
	}
	if m.Frontier = r.causal.ring.Frontier(); !m.Frontier.Covers(r.causal.needed) {
		m.Needed = r.causal.needed
	}
	size := 0
	for p.order.Len() > 0 && size < syncBudget {
		e := p.order.Pop()
		c := p.changes[e]
		delete(p.changes, e)
		e.refs--
		if c.record && c.lastValue && e.last != nil {
			m.Updates = append(m.Updates, e.last.Update)
			size += e.last.Size()
		}
		if c.record {
			u := e.update(c.urgency)
			m.Updates = append(m.Updates, u)
			size += u.Size()
		}
		if h := e.holding; c.holds && h != nil {
			m.Holds = append(m.Holds, h.remote...)
			if h.clock != 0 {
				m.Holds = append(m.Holds, wire.Hold{Key: e.key(), Relay: r.view.Self, Clock: h.clock, On: len(h.local) > 0})
			}
			size += (len(h.remote) + 1) * e.key().Size()
		}
	}
	if m.Partial = p.theirs == 0 || p.order.Len() > 0; m.Partial {
		return m
	}
	if !r.addEvents(p, m, syncBudget) {
		// The log is part of the room. A relay that took players before it had it all would put their new events ahead of it.
		m.Partial = len(p.stubs) > 0 || p.nextEvent < p.metAt
		return m
	}
	for p.letters.Len() > 0 && size < 2*syncBudget {
		letter := p.letters.Pop()
		m.Letters = append(m.Letters, letter)
		p.posted -= len(letter.Body)
		size += len(letter.Body) + itemSize
	}
	return m
}

// meet starts sending the whole room to a copy of it that has not been heard from before.
func (r *Room) meet(now shared.Time, p *peer, instance uint64) {
	p.theirs, p.loaded, p.due, p.syncs = instance, false, now, timeLog{}
	r.wholeAt = shared.Never
	r.sendAll(now, p)
}

func (r *Room) sendAll(now shared.Time, p *peer) {
	p.nextEvent, p.metAt, p.stubs = 0, r.events.end, nil
	for _, e := range r.store.slots {
		if e != nil {
			p.queue(e, change{record: true, holds: true}, now)
		}
	}
}
