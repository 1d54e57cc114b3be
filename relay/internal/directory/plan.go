package directory

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/entity"
)

// groupSize is how many relays a fleet gives a room, if it has that many.
const groupSize = 3

// Placement is a room's group in one epoch. The zero value is that of a room that has none.
type Placement struct {
	Epoch   uint64           `json:"epoch"`
	Members []entity.RelayID `json:"members"` // in order
	// Durable says that the members' disks have entities, so that the room must wait for one of them.
	Durable bool `json:"durable,omitempty"`
}

// Has reports whether a relay is a member.
func (p Placement) Has(id entity.RelayID) bool { return slices.Contains(p.Members, id) }

func (p Placement) equal(other Placement) bool {
	return p.Epoch == other.Epoch && p.Durable == other.Durable && slices.Equal(p.Members, other.Members)
}

// fleetView is the fleet as one relay sees it.
type fleetView struct {
	self entity.RelayID
	live []Relay
	// sure says that a relay missing from live is dead, and not just unheard because NATS is or was away.
	sure bool
}

func (c fleetView) find(id entity.RelayID) (Relay, bool) {
	i := slices.IndexFunc(c.live, func(r Relay) bool { return r.ID == id })
	if i < 0 {
		return Relay{}, false
	}
	return c.live[i], true
}

// plan returns what a room's placement should be, given the one stored and the one that the caller
// is running, if any. Members stay unless they are dead or draining, and the least loaded fill up.
func (c fleetView) plan(stored, running Placement) Placement {
	next := stored
	// The stored one is behind if NATS has lost its data, or the room was thought to be gone.
	lost := running.Epoch > stored.Epoch || running.Epoch == stored.Epoch && !slices.Equal(running.Members, stored.Members)
	if lost {
		next = running
	}
	next.Durable = stored.Durable || running.Durable

	var members []entity.RelayID
	reachable := false
	for _, id := range next.Members {
		r, alive := c.find(id)
		if reachable = reachable || alive; alive && !r.Draining || !alive && !c.sure {
			members = append(members, id)
		}
	}
	spares := slices.DeleteFunc(slices.Clone(c.live), func(r Relay) bool { return r.Draining || next.Has(r.ID) })
	slices.SortFunc(spares, func(a, b Relay) int {
		// Among equals the caller comes first, which spares its client a redirect.
		return cmp.Or(cmp.Compare(a.Load, b.Load), cmp.Compare(a.ID-c.self, b.ID-c.self))
	})
	for _, spare := range spares[:min(len(spares), max(0, groupSize-len(members)))] {
		members = append(members, spare.ID)
	}
	if slices.Sort(members); len(members) == 0 || stored.Durable && !reachable && !running.Durable {
		members = next.Members
	}
	if lost || !slices.Equal(members, next.Members) {
		next.Epoch++
	}
	next.Members = members
	return next
}

// keeper returns the relay that is to delete a placement when its room has gone.
func (c fleetView) keeper(p Placement) entity.RelayID {
	for _, r := range c.live {
		if p.Has(r.ID) {
			return r.ID
		}
	}
	return c.live[0].ID
}
