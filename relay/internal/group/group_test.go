package group_test

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/group"
)

const (
	delay = 10 * time.Millisecond
	noon  = timebase.Offset(1_800_000_000_000_000)
)

type link struct{ from, to entity.RelayID }

func (*link) Send([]byte)       {}
func (*link) Queued() int       { return 0 }
func (*link) Codec() wire.Codec { return wire.Oldest }

type member struct {
	*group.Table
	clock *group.Clock
	view  *group.View
}

// members is a group whose pulses are carried by hand.
type members struct {
	now   timebase.Instant
	size  entity.RelayID
	byID  map[entity.RelayID]*member
	links []*link
}

// newMembers starts a relay for each error of the wall clock.
func newMembers(wrongBy ...time.Duration) *members {
	g := &members{now: 1e9, size: entity.RelayID(len(wrongBy)), byID: map[entity.RelayID]*member{}}
	for i, d := range wrongBy {
		g.start(entity.RelayID(i+1), d)
	}
	return g
}

func (g *members) start(id entity.RelayID, wrongBy time.Duration) {
	peers := map[entity.RelayID]string{}
	for other := range g.size {
		peers[other+1] = fmt.Sprintf("r%d:7400", other+1)
	}
	delete(peers, id)
	clock := group.NewClock(g.now, noon.RoomTime(g.now).Add(wrongBy))
	m := &member{Table: group.NewTable(g.now, wire.Member{ID: id}, peers, clock), clock: clock}
	m.view, _ = m.Update(g.now)
	g.byID[id] = m
}

func (g *members) connect(a, b entity.RelayID) {
	for _, l := range []*link{{a, b}, {b, a}} {
		g.links = append(g.links, l)
		g.byID[l.to].Connect(g.now, l.from, l, g.byID[l.from].Pulse(g.now, l.to))
	}
}

func (g *members) cut(a, b entity.RelayID) {
	g.byID[a].Disconnect(b)
	g.byID[b].Disconnect(a)
}

// beat runs n rounds of pulses, and reports whether the last changed any view.
func (g *members) beat(n int) (changed bool) {
	for range n {
		g.now = g.now.Add(group.PulseInterval - delay)
		pulses := make([]*wire.Pulse, len(g.links))
		for i, l := range g.links {
			pulses[i] = g.byID[l.from].Pulse(g.now, l.to)
		}
		g.now = g.now.Add(delay)
		for i, l := range g.links {
			g.byID[l.to].Hear(g.now, l.from, l, pulses[i])
		}
		changed = false
		for _, m := range g.byID {
			var differs bool
			m.view, differs = m.Update(g.now)
			changed = changed || differs
		}
	}
	return changed
}

// lead returns how far a relay's room time is ahead of a right wall clock.
func (g *members) lead(id entity.RelayID) time.Duration {
	return g.byID[id].clock.RoomTime(g.now).Sub(noon.RoomTime(g.now))
}
