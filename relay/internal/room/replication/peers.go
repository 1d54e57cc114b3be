// Package replication sends a room's changes, events and messages to the neighbouring relays.
//
// A relay passes on whatever is new to it to all its other neighbours, over ordered streams, and sends a neighbour the
// whole room whenever it cannot be sure what that one has. So any connected shape converges, and whatever a relay
// has, it got together with all that came before it.
package replication

import (
	"cmp"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/group"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

const (
	// maxGather is the longest that an update waits for company on its way to a neighbour.
	maxGather = 10 * time.Millisecond
	// indirectDelay is for what the neighbour should be getting from its source anyway.
	indirectDelay = 250 * time.Millisecond
)

// Config is what the peers need of their room.
type Config struct {
	Room string
	// Instance is random, and tells this copy of the room from earlier ones of the same name.
	Instance uint64
	Table    *table.Table
	Events   *eventlog.Log
	Counters *count.Counters
}

// Peers is a room's dealings with all its neighbours.
//
// Invariant: a message to another relay follows all the state that its sender had when it was sent.
type Peers struct {
	cfg      Config
	view     *group.View
	instance uint64
	list     []*Peer
	lastCall uint64
	// wholeAt is since when every member has been reachable and synced, or Never.
	wholeAt timebase.Instant

	sync  wire.Sync // scratch
	frame []byte
}

// New returns a room's peers. There are none until SetView.
func New(cfg Config, view *group.View) *Peers {
	return &Peers{cfg: cfg, view: view, instance: cfg.Instance, lastCall: cfg.Instance >> 32, wholeAt: timebase.Never}
}

// Instance identifies this copy of the room. It changes whenever the neighbours are to send everything again.
func (ps *Peers) Instance() uint64 { return ps.instance }

// All returns the neighbours. The caller must not change the result.
func (ps *Peers) All() []*Peer { return ps.list }

// Find returns a neighbour, or nil.
func (ps *Peers) Find(id entity.RelayID) *Peer {
	for _, p := range ps.list {
		if p.id == id {
			return p
		}
	}
	return nil
}

// SetView drops the neighbours whose connections have ended, and adds new ones. A new epoch starts all afresh.
func (ps *Peers) SetView(now timebase.Instant, view *group.View) {
	newEpoch := view.Epoch != ps.view.Epoch
	ps.view = view
	if newEpoch {
		ps.instance++
	}
	ps.list = slices.DeleteFunc(ps.list, func(p *Peer) bool {
		ended := newEpoch || view.Member(p.id).Link != p.link
		if ended {
			p.changes.discard()
		}
		return ended
	})
	for _, m := range view.Members {
		if m.Link == nil || ps.Find(m.ID) != nil {
			continue
		}
		p := newPeer(now, m.ID, m.Link)
		ps.list = append(ps.list, p)
		if view.Draining() {
			p.startHandOff()
			ps.SendAll(now, p)
		}
	}
	if !view.Whole() || !ps.NeighboursSynced() {
		ps.wholeAt = timebase.Never
	}
}

// Resync has every neighbour send its whole room again, after frames from one were lost.
func (ps *Peers) Resync(now timebase.Instant) {
	ps.instance++
	ps.wholeAt = timebase.Never
	for _, p := range ps.list {
		p.resync(now)
	}
}

// Announce tells the neighbours that have not answered of this copy of the room.
// They ignore a room that has no players, so it is called again once there are some.
func (ps *Peers) Announce(now timebase.Instant) {
	for _, p := range ps.list {
		if p.state == unknown {
			p.sendBy(now)
		}
	}
}

// IsForFreedCopy reports whether a Sync's addressee is a copy of the room from before this one was made.
func (ps *Peers) IsForFreedCopy(m *wire.Sync) bool {
	return !m.Draining && m.To != 0 && (m.To < ps.cfg.Instance || m.To > ps.instance)
}

// Identify takes the instance in a neighbour's Sync. A copy that has not been heard from before is sent the whole room.
func (ps *Peers) Identify(now timebase.Instant, p *Peer, instance uint64) {
	if instance == p.remoteInstance {
		return
	}
	p.startFullSync(now, instance)
	ps.wholeAt = timebase.Never
	ps.SendAll(now, p)
}

// SendAll queues every entity and event for a neighbour. Players' departures follow the rest,
// or their entities would go with them before the last values had come.
func (ps *Peers) SendAll(now timebase.Instant, p *Peer) {
	p.events.rewind(ps.cfg.Events)
	for _, departures := range []bool{false, true} {
		for e := range ps.cfg.Table.All() {
			if isDeparture := e.System() && e.Deleted(); isDeparture == departures {
				p.queue(e, change{record: true, deferrals: true, recap: true}, now)
			}
		}
	}
}

// NeighboursSynced reports whether every neighbour has sent its whole room or, to a draining relay, its acknowledgement.
func (ps *Peers) NeighboursSynced() bool {
	return !slices.ContainsFunc(ps.list, func(p *Peer) bool { return !p.Synced() })
}

// GroupSynced is NeighboursSynced for every member of the group.
func (ps *Peers) GroupSynced() bool { return len(ps.list) == ps.view.Peers() && ps.NeighboursSynced() }

// WholeFor returns how long the group has been found reachable and synced by calls of it. That is negative if it is not.
func (ps *Peers) WholeFor(now timebase.Instant) time.Duration {
	if ps.view.Whole() && ps.NeighboursSynced() {
		ps.wholeAt = min(ps.wholeAt, now)
	}
	return now.Sub(ps.wholeAt)
}

// OlderThan returns a neighbour whose wire version is below the given one, or zero.
func (ps *Peers) OlderThan(version uint16) entity.RelayID {
	for _, p := range ps.list {
		if p.link.Codec().Version < version {
			return p.id
		}
	}
	return 0
}

// MidCausalSync reports whether some neighbour is part way through sending causal entities.
func (ps *Peers) MidCausalSync() bool {
	return slices.ContainsFunc(ps.list, func(p *Peer) bool { return p.midCausalSync })
}

// Forward queues an entity's record for every neighbour but from, which may be nil.
func (ps *Peers) Forward(now timebase.Instant, offset timebase.Offset, e *table.Entry, u wire.Urgency, from *Peer) {
	for _, p := range ps.list {
		if p == from {
			continue
		}
		delay := indirectDelay
		if !ps.hearsDirectly(p, from, e.Version().Stamp.Relay) {
			delay = gatherDelay(now, offset, u)
		}
		p.queue(e, change{urgency: u, record: true}, now.Add(delay))
	}
}

func gatherDelay(now timebase.Instant, offset timebase.Offset, u wire.Urgency) time.Duration {
	switch u.Pace {
	case wire.Lazy:
		return maxGather
	case wire.Timed:
		slack := offset.Instant(timebase.RoomTime(u.Deadline)).Sub(now)
		return min(slack/32, maxGather)
	}
	return 0
}

// hearsDirectly reports whether p is linked to the source of what neighbour from has told this relay.
// The source is origin or, if that is zero, from itself. With no from, the source is this relay.
func (ps *Peers) hearsDirectly(p, from *Peer, origin entity.RelayID) bool {
	return from != nil && slices.Contains(ps.view.Member(p.id).Neighbours, cmp.Or(origin, from.id))
}

// ForwardDeferrals queues word of who has deferred writes to an entity, for every neighbour but from.
func (ps *Peers) ForwardDeferrals(now timebase.Instant, e *table.Entry, from *Peer) {
	for _, p := range ps.list {
		if p != from {
			p.queue(e, change{deferrals: true}, now.Add(indirectDelay))
		}
	}
}

// ForwardFrontier has every neighbour but from sent a Sync, since each carries the causal frontier.
func (ps *Peers) ForwardFrontier(now timebase.Instant, from *Peer) {
	for _, p := range ps.list {
		if p == from || p.state == unknown {
			continue
		}
		if ps.hearsDirectly(p, from, 0) {
			p.sendBy(now.Add(indirectDelay))
		} else {
			p.sendBy(now)
		}
	}
}

// ForwardEvent has the log's event at index sent to every neighbour but the one that it came from.
func (ps *Peers) ForwardEvent(now timebase.Instant, index uint64, via entity.RelayID) {
	for _, p := range ps.list {
		skipped := p.id == via && p.events.skip(index)
		if !skipped && p.state != unknown {
			p.sendBy(now)
		}
	}
}
