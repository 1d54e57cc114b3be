// Package causal decides when one relay may show the versions of a room's causal entities. It is the
// ring and the hidden half of CausalMesh's dual cache; its Host keeps the visible half.
// It has no sockets, goroutines or clock, and is not safe for concurrent use.
//
// A version goes twice round the ring of the group's relays, behind all that its origin accepted
// before it, and the relay at which it ends, the tail, shows it. By then every relay holds it.
// So a relay that is told of a frontier which any other has shown can show it too, without waiting.
//
// What is visible is always a prefix of each origin's versions, and a version depends only on what
// its origin showed or had accepted. One vector clock, the frontier, therefore describes it all.
package causal

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// versionOverhead is what a version counts as besides its bundle.
const versionOverhead = 256

// Host is what a Ring needs of its relay.
type Host interface {
	// Show makes a version's writes visible. It may be called twice for one bundle.
	Show(v *wire.RingVersion)
	// Send sends a message to a member, behind everything that has been shown. It may be lost.
	Send(to entity.RelayID, m wire.Message)
}

// Ring is one relay's part in a room's ring.
type Ring struct {
	host    Host
	self    entity.RelayID
	epoch   uint64
	members []entity.RelayID
	laps    int

	frontier wire.Vector
	hidden   map[entity.RelayID][]Hidden // each in order of count
	size     int                         // of hidden and unnumbered
	count    uint64                      // the highest of this relay's that it knows of

	// A restarted relay numbers nothing until it has been in touch with every member, whose clocks
	// bound its old counts. Nothing could be shown before then anyway.
	numbering  bool
	unnumbered []wire.RingVersion

	out outbound
	in  inbound
}

// Hidden is a version that cannot be shown yet.
type Hidden struct {
	wire.RingVersion
	// Lap is how many times it has come by this relay.
	Lap int
}

// New returns a ring with no members. stream is random, and tells this ring's streams from a past one's.
func New(host Host, self entity.RelayID, stream uint64) *Ring {
	return &Ring{
		host: host, self: self, laps: 2, hidden: map[entity.RelayID][]Hidden{},
		out: outbound{stream: stream, probeAt: timebase.Never}, in: inbound{ackAt: timebase.Never},
	}
}

// SetMembers closes the ring over the members of an epoch, which are in order and include this relay.
// Every hidden version starts its laps again, whoever its origin, so the survivors pool what they have.
func (g *Ring) SetMembers(now timebase.Instant, epoch uint64, members []entity.RelayID) {
	if epoch != g.epoch || !slices.Equal(members, g.members) {
		g.epoch, g.members, g.in = epoch, members, inbound{ackAt: timebase.Never}
		g.restart(now)
	}
}

// StartNumbering says that every member has been heard from. floor is the room time.
func (g *Ring) StartNumbering(now timebase.Instant, floor timebase.RoomTime) {
	waiting := g.unnumbered
	g.numbering, g.unnumbered = true, nil
	for _, v := range waiting {
		g.size -= cost(&v)
		g.Accept(now, floor, v.Writer, v.Deps, v.Bundle)
	}
}

func cost(v *wire.RingVersion) int { return len(v.Bundle) + versionOverhead }

// Accept sends a bundle, which may be empty, round the ring. deps is a frontier that some relay has shown,
// and floor the room time. The ring keeps the bundle.
func (g *Ring) Accept(now timebase.Instant, floor timebase.RoomTime, writer entity.PlayerID, deps wire.Vector, bundle []byte) {
	v := wire.RingVersion{Origin: g.self, Deps: g.frontier.Join(deps), Writer: writer, Bundle: bundle}
	if !g.numbering {
		g.unnumbered = append(g.unnumbered, v)
		g.size += cost(&v)
		return
	}
	g.count = max(g.count+1, v.Deps.Get(g.self)+1, uint64(floor))
	v.N = g.count
	g.arrive(now, &v, 0)
}

// arrive takes a version that has made some hops, and passes it on or, at the tail, shows it.
func (g *Ring) arrive(now timebase.Instant, v *wire.RingVersion, hops uint8) {
	g.Integrate(v.Deps)
	if v.N <= g.frontier.Get(v.Origin) {
		return // a copy has finished first, and word of that goes round by itself
	}
	if v.Origin == g.self {
		g.count = max(g.count, v.N)
	}
	list := g.hidden[v.Origin]
	i, held := search(list, v.N)
	if !held {
		list = slices.Insert(list, i, Hidden{RingVersion: *v})
		g.hidden[v.Origin] = list
		g.size += cost(v)
	}
	list[i].Lap = 1 + int(hops)/len(g.members)
	if len(g.members) == 1 || int(hops) >= g.laps*len(g.members)-1 {
		g.Adopt(v.Clock())
		return
	}
	g.pass(now, &list[i].RingVersion, hops+1)
}

func search(list []Hidden, n uint64) (int, bool) {
	return slices.BinarySearchFunc(list, n, func(h Hidden, n uint64) int { return cmp.Compare(h.N, n) })
}

// Integrate shows everything within a frontier that another relay has shown. It reports false, and
// does nothing, if this relay lacks some of it, which can be only if it has lost its memory.
func (g *Ring) Integrate(frontier wire.Vector) bool {
	for _, c := range frontier {
		if _, held := search(g.hidden[c.Relay], c.N); !held && c.N > g.frontier.Get(c.Relay) {
			return false
		}
	}
	g.Adopt(frontier)
	return true
}

// Adopt is Integrate for a caller that has made sure that the host has all that this relay lacks.
func (g *Ring) Adopt(frontier wire.Vector) {
	if g.frontier.Covers(frontier) {
		return
	}
	g.frontier = g.frontier.Join(frontier)
	for _, c := range frontier {
		list := g.hidden[c.Relay]
		shown, _ := search(list, c.N+1)
		for i := range shown {
			g.size -= cost(&list[i].RingVersion)
			g.host.Show(&list[i].RingVersion)
		}
		clear(list[:shown])
		g.hidden[c.Relay] = list[shown:]
		if shown == len(list) {
			delete(g.hidden, c.Relay)
		}
	}
}

// Frontier returns what is visible.
func (g *Ring) Frontier() wire.Vector { return g.frontier }

// Backlog returns about how many bytes of versions are not visible yet. At rest it is zero.
func (g *Ring) Backlog() int { return g.size }

// Hidden goes through the versions that are not visible yet, by origin and then in order.
func (g *Ring) Hidden() iter.Seq[Hidden] {
	return func(yield func(Hidden) bool) {
		for _, origin := range slices.Sorted(maps.Keys(g.hidden)) {
			for _, h := range g.hidden[origin] {
				if !yield(h) {
					return
				}
			}
		}
		for _, v := range g.unnumbered {
			if !yield(Hidden{RingVersion: v}) {
				return
			}
		}
	}
}
