package group

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// PulseInterval is how often neighbours hear from each other.
	PulseInterval = 200 * time.Millisecond
	// Silence is how long a neighbour can go unheard before its link counts as broken.
	Silence = 2 * time.Second
	// Settling is how long a group must have been whole before a relay trusts that it has heard everything.
	Settling = 10 * time.Second
	// startup is how long a new relay keeps players waiting for its links to come up.
	startup = 1500 * time.Millisecond
)

// Table is one relay's knowledge of its group. It is not safe for concurrent use.
type Table struct {
	self       wire.Member
	clock      *Clock
	started    timebase.Instant
	fleet      bool
	serial     uint64
	neighbours map[entity.RelayID]*neighbour
	configured map[entity.RelayID]string
	heardAt    map[entity.RelayID]timebase.Instant // outlasts the link
	view       *View
}

type neighbour struct {
	link         Link
	pulse        wire.Pulse
	rtt, bestRTT time.Duration
}

// NewTable returns the table of a relay whose fellow members have the given addresses.
// An empty self.Address means that the relay does not know by which address others reach it.
func NewTable(now timebase.Instant, self wire.Member, peers map[entity.RelayID]string, clock *Clock) *Table {
	self.Up = true
	t := &Table{
		self: self, clock: clock, started: now, configured: peers,
		neighbours: map[entity.RelayID]*neighbour{}, heardAt: map[entity.RelayID]timebase.Instant{},
	}
	t.view = &View{Self: self.ID, Starting: true}
	t.Update(now)
	return t
}

// SetFleet replaces the other members with the relays of a fleet, and those that are still linked.
// Its relays are reached only directly, since each room has a group of its own: see View.Group.
func (t *Table) SetFleet(peers map[entity.RelayID]string) {
	peers = maps.Clone(peers)
	for id := range t.neighbours {
		peers[id] = cmp.Or(peers[id], t.configured[id])
	}
	t.fleet, t.configured = true, peers
}

// Address returns where to dial a member, or false if there is no such member.
func (t *Table) Address(id entity.RelayID) (string, bool) {
	address, ok := t.configured[id]
	return address, ok
}

// RTT returns the latest round trip to a neighbour.
func (t *Table) RTT(id entity.RelayID) time.Duration {
	if n := t.neighbours[id]; n != nil {
		return n.rtt
	}
	return 0
}

// IDs returns the ids of all members, in order, or nil in a fleet.
func (t *Table) IDs() []entity.RelayID {
	if t.fleet {
		return nil
	}
	return t.view.IDs()
}

// Connect makes id a neighbour, in place of any earlier link to it.
func (t *Table) Connect(now timebase.Instant, id entity.RelayID, link Link, first *wire.Pulse) {
	t.neighbours[id] = &neighbour{link: link}
	t.Hear(now, id, link, first)
}

// Disconnect ends the link to a neighbour.
func (t *Table) Disconnect(id entity.RelayID) { delete(t.neighbours, id) }

// Hear takes a pulse that came over a link.
func (t *Table) Hear(now timebase.Instant, id entity.RelayID, link Link, p *wire.Pulse) {
	n := t.neighbours[id]
	if n == nil || n.link != link || p.Serial <= n.pulse.Serial {
		return
	}
	n.pulse, t.heardAt[id] = *p, now
	if rtt := now.Sub(timebase.Instant(p.Echo)); p.Echo != 0 && rtt >= 0 {
		n.rtt, n.bestRTT = rtt, min(rtt, cmp.Or(n.bestRTT, rtt))
	}
	t.clock.hear(now, timebase.RoomTime(p.Time), p.Settled, n.bestRTT)
}

// Silent reports whether a neighbour has gone unheard for too long.
func (t *Table) Silent(now timebase.Instant, id entity.RelayID) bool {
	return now.Sub(t.heardAt[id]) > Silence
}

// Pulse returns the next pulse for a member.
func (t *Table) Pulse(now timebase.Instant, to entity.RelayID) *wire.Pulse {
	t.serial++
	p := &wire.Pulse{
		Serial: t.serial, Sent: shared.Time(now), Time: t.clock.RoomTime(now).Wire(), Settled: t.clock.settled.Load(),
		Routes: []wire.Route{{Member: t.self}},
	}
	if n := t.neighbours[to]; n != nil {
		p.Echo = n.pulse.Sent.Add(now.Sub(t.heardAt[to]))
	}
	for _, id := range t.view.Others() {
		if route, ok := t.route(id); ok {
			if t.fleet {
				route.Address, route.Pin = "", ""
			}
			p.Routes = append(p.Routes, route)
		}
	}
	return p
}

// route returns the shortest way to a member. Ways that lead back through this relay are
// ignored, so a member that has gone is not kept alive by its own old routes.
func (t *Table) route(to entity.RelayID) (best wire.Route, found bool) {
	vias := []entity.RelayID{to}
	if t.neighbours[to] == nil {
		if t.fleet {
			return best, false
		}
		vias = slices.Sorted(maps.Keys(t.neighbours))
	}
	for _, via := range vias {
		for _, r := range t.neighbours[via].pulse.Routes {
			if r.ID != to || len(r.Path) >= shared.MaxGroupSize-1 || slices.Contains(r.Path, t.self.ID) {
				continue
			}
			if !found || len(r.Path)+1 < len(best.Path) {
				best, found = wire.Route{Member: r.Member, Path: append([]entity.RelayID{via}, r.Path...)}, true
			}
		}
	}
	return best, found
}

// Update returns the current view, and whether it differs from the one before.
func (t *Table) Update(now timebase.Instant) (view *View, changed bool) {
	view = &View{Self: t.self.ID}
	view.Members = append(view.Members, Member{Member: t.self})
	for id, address := range t.configured {
		old := Member{Member: wire.Member{ID: id, Address: address}, Lost: now}
		if known := t.view.Member(id); known != nil {
			old = *known
		}
		view.Members = append(view.Members, t.describe(now, old))
	}
	slices.SortFunc(view.Members, func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	view.Starting = t.view.Starting && len(t.neighbours) < len(t.configured) && now.Sub(t.started) < startup
	if !view.Starting {
		t.clock.settled.Store(true)
	}
	if view.equal(t.view) {
		return t.view, false
	}
	t.view = view
	return view, true
}

func (t *Table) describe(now timebase.Instant, old Member) Member {
	m := Member{Member: old.Member, Lost: old.Lost, Met: old.Met}
	route, ok := t.route(m.ID)
	m.Up = ok
	if !ok {
		if old.Up {
			// Unless it was a neighbour, it has been silent for as long as it took one to notice.
			m.Lost = t.heardAt[m.ID]
			if now.Sub(m.Lost) > 2*Silence {
				m.Lost = now.Add(-Silence)
			}
		}
		return m
	}
	m.Via, m.Pin, m.Address = route.Path[0], route.Pin, route.Address
	if m.Address == "" {
		m.Address = t.configured[m.ID]
	}
	if n := t.neighbours[m.ID]; n != nil {
		m.Link, m.Met = n.link, true
		for _, r := range n.pulse.Routes {
			if len(r.Path) == 1 {
				m.Neighbours = append(m.Neighbours, r.ID)
			}
		}
	}
	return m
}
