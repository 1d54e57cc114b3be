// Package membership is what a client knows of the relays that host its room.
//
// Invariant: SplitSince is no later than the start of any split that a relay has reported,
// until the group has been whole for long enough that its sides have merged.
package membership

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// MergeTime is how long a group must be whole before its relays are taken to have caught up with each other.
	MergeTime = time.Minute
	// detectionTime is how long relays take at most to notice that they are cut apart.
	detectionTime = 3 * time.Second
)

// Group is the room's relays.
type Group struct {
	members    []wire.Member
	splitSince timebase.RoomTime
	degradedAt timebase.Instant
}

// New returns a group with no members.
func New() *Group { return &Group{splitSince: timebase.NoDeadline} }

// Members returns the relays. The caller must not change the result.
func (g *Group) Members() []wire.Member { return g.members }

// Member returns one relay, and whether it is in the group.
func (g *Group) Member(id entity.RelayID) (wire.Member, bool) {
	for _, m := range g.members {
		if m.ID == id {
			return m, true
		}
	}
	return wire.Member{}, false
}

// Redirect takes the members from a relay that has sent the client on to them.
func (g *Group) Redirect(members []wire.Member) { g.members = members }

// Update takes the members from the client's own relay, which marks those that it cannot reach.
func (g *Group) Update(now timebase.RoomTime, members []wire.Member) {
	g.members = members
	if !g.whole() {
		g.splitSince = min(g.splitSince, now.Add(-detectionTime))
	}
}

func (g *Group) whole() bool {
	return !slices.ContainsFunc(g.members, func(m wire.Member) bool { return !m.Up })
}

// Sweep samples the group's health. loaded says that the client has a relay, and the room from it.
func (g *Group) Sweep(now timebase.Instant, loaded bool) {
	if !loaded || !g.whole() {
		g.degradedAt = now
	} else if now.Sub(g.degradedAt) > MergeTime {
		g.splitSince = timebase.NoDeadline
	}
}

// SplitSince returns since when the group may have been split, or timebase.NoDeadline.
func (g *Group) SplitSince() timebase.RoomTime { return g.splitSince }

// DegradedAt returns when the client was last without a relay, or its relay without another.
func (g *Group) DegradedAt() timebase.Instant { return g.degradedAt }
