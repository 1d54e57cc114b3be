package room

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/causal"
	"github.com/driftless-go/driftless/relay/internal/count"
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
	id      entity.RelayID
	link    group.Link
	theirs  uint64 // its copy of the room, or zero until it has been heard from
	loaded  bool   // it has sent its whole room
	due     shared.Time
	mendAt  shared.Time // when a digest that differs is next acted on
	changes map[*entry]change
	order   ring.Ring[*entry]
	// nextEvent is its place in the log. It is sent its own events too if they are from before metAt.
	nextEvent, metAt uint64
	letters          ring.Ring[wire.Letter]
	posted           int     // bytes in letters
	syncs            timeLog // from its clock to this relay's, once its Sync was applied
}

// change is what a neighbour has yet to be sent of one entity.
type change struct {
	urgency       wire.Urgency
	record, holds bool
}

// owes reports whether a neighbour has yet to be sent something.
func (r *Room) owes(p *peer) bool {
	return p.theirs != 0 && (p.order.Len()+p.letters.Len() > 0 || p.nextEvent < r.events.end())
}

// SetView tells the room of a change in the group.
func (r *Room) SetView(now shared.Time, view *group.View) {
	old := r.view
	r.view, r.recheck = view, true
	r.sweepBy(now)
	r.peers = slices.DeleteFunc(r.peers, func(p *peer) bool {
		if view.Member(p.id).Link == p.link {
			return false
		}
		for e := range p.changes {
			e.refs--
		}
		return true
	})
	for _, m := range view.Members {
		if m.Link != nil && r.peer(m.ID) == nil {
			r.peers = append(r.peers, &peer{id: m.ID, link: m.Link, due: now, changes: map[*entry]change{}})
		}
		if !m.Up && old.Up(m.ID) {
			r.dropHoldsOf(now, m.ID)
		}
	}
	r.withRing(now, nil, func(ring *causal.Ring) {
		if ring.SetMembers(now, view.Epoch, view.IDs()); view.Whole() {
			ring.StartNumbering(now, r.cfg.RoomTime(now))
		}
	})
	if !view.Whole() || !r.inStep() {
		r.wholeAt = shared.Never
	}
	if !slices.Equal(view.Public(), old.Public()) {
		for _, s := range r.sessions {
			r.tellGroup(now, s)
		}
	}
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
	p.changes[e] = change{old.urgency.Merge(c.urgency), old.record || c.record, old.holds || c.holds}
	p.due = min(p.due, due)
}

// sync sends a neighbour what it has yet to get, as far as its stream has room.
func (r *Room) sync(now shared.Time, p *peer) {
	for p.link.Queued() < maxPeerQueue {
		m := r.nextSync(p)
		r.packet.frame = wire.Append(r.packet.frame[:0], m)
		p.link.Send(r.packet.frame)
		if !r.owes(p) {
			p.due = shared.Never
			return
		}
	}
	p.due = now.Add(peerRetry)
}

func (r *Room) nextSync(p *peer) *wire.Sync {
	m := &r.packet.sync
	*m = wire.Sync{
		Room: r.cfg.Name, From: r.cfg.Instance, To: p.theirs, Clock: r.clock.Last(),
		Occupied: r.present+len(r.lobby) > 0,
		Updates:  m.Updates[:0], Holds: m.Holds[:0], Events: m.Events[:0], Letters: m.Letters[:0],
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
		if c.record {
			u := wire.Update{Record: e.record(), Urgency: c.urgency}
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
	if m.Partial = p.theirs == 0 || p.order.Len() > 0; m.Partial || !r.addEvents(p, m, syncBudget) {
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

// ReceiveSync takes a Sync that came from a neighbour over link.
// An error means that part of it was malformed and has been skipped.
func (r *Room) ReceiveSync(now shared.Time, from entity.RelayID, link group.Link, m *wire.Sync) (err error) {
	p := r.peer(from)
	if p == nil || p.link != link {
		p = &peer{theirs: m.From} // last words on a connection that has ended
	}
	if m.Clock.Sub(r.cfg.RoomTime(now)) > maxPeerLead || m.From == 0 {
		return fmt.Errorf("%w: relay %d has an impossible clock or copy of the room", shared.ErrProtocol, from)
	}
	r.clock.Observe(m.Clock)
	r.recheck = true
	if m.From != p.theirs {
		r.meet(now, p, m.From)
	}
	r.causal.needed = r.causal.needed.Join(m.Frontier).Join(m.Needed)
	r.withRing(now, p, func(ring *causal.Ring) {
		ring.Integrate(m.Frontier)
		ring.Integrate(m.Needed)
	})
	for i := range m.Updates {
		if e := r.receiveUpdate(now, p, &m.Updates[i], m.Clock); e != nil {
			err = e
		}
	}
	for _, h := range m.Holds {
		if h.Clock <= m.Clock {
			r.mergeHold(now, h, p)
		}
	}
	if m.Partial {
		if r.loadedBy != 0 {
			r.loadedBy = now.Add(syncPatience)
		}
		return err
	}
	if p.loaded = p.loaded || m.To == r.cfg.Instance; p.loaded && m.To == r.cfg.Instance {
		r.withRing(now, p, func(ring *causal.Ring) { ring.Adopt(m.Frontier) })
	}
	p.syncs.add(uint64(m.Clock), r.clock.Tick(0), peerLogSize)
	for i := range m.Events {
		if event := &m.Events[i]; event.From == 0 || event.Clock > m.Clock || entity.Validate(event.Value) != nil {
			err = fmt.Errorf("%w: malformed event", shared.ErrProtocol)
		} else {
			r.logEvent(now, event, from)
		}
	}
	for _, letter := range m.Letters {
		if e := r.receiveLetter(now, p, letter); e != nil {
			err = e
		}
	}
	return err
}

// maxPeerLead is far more than the clocks of linked relays differ, which their pulses keep together.
const maxPeerLead = 24 * time.Hour

// meet starts sending the whole room to a copy of it that has not been heard from before.
func (r *Room) meet(now shared.Time, p *peer, instance uint64) {
	p.theirs, p.loaded, p.due, p.syncs = instance, false, now, timeLog{}
	p.nextEvent, p.metAt = r.events.first, r.events.end()
	r.wholeAt = shared.Never
	r.sendAll(now, p)
}

func (r *Room) sendAll(now shared.Time, p *peer) {
	for _, e := range r.store.slots {
		if e != nil {
			p.queue(e, change{record: true, holds: true}, now)
		}
	}
}

func (r *Room) receiveUpdate(now shared.Time, p *peer, u *wire.Update, clock shared.Time) error {
	var err error
	switch {
	case u.Version.Stamp.Clock > clock && !u.Rules.Has(entity.RuleCausal) || u.Made > u.Version.Stamp.Clock:
		err = fmt.Errorf("%w: an update from the future", shared.ErrProtocol)
	case u.Key.Kind == wire.SystemKind:
		if err = checkSystem(&u.Record); err == nil && r.vouch(now, u) {
			return nil
		}
	case !u.Deleted:
		err = entity.Validate(u.Value)
	}
	if err != nil {
		r.count(count.WritesRefused)
		return err
	}
	switch e := r.store.find(u.Key); {
	case e == nil && r.rebury(u):
		p = nil // the sender needs to hear of it too
	case e != nil && e.version == u.Version:
		if c, ok := p.changes[e]; ok {
			c.record = false
			p.changes[e] = c
		}
	}
	r.merge(now, u, source{peer: p})
	return nil
}
