// Package group works out, from the pulses of a relay's neighbours, which members it can reach
// and by which way, and what the room time is. It has no sockets, goroutines or clock.
package group

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Link is the sending half of a connection to a neighbour. Its methods never wait.
type Link interface {
	Send(msg []byte)
	Queued() int
	// Codec is the one that the two relays' handshake settled.
	Codec() wire.Codec
}

// View is the group as one relay sees it. It is never changed once published.
type View struct {
	Self    entity.RelayID
	Epoch   uint64   // numbers the list of members
	Members []Member // in order of id
	// Starting says that the relay has only just started, and that links may yet come up.
	Starting bool
}

// Member is one relay of the group.
type Member struct {
	wire.Member
	Link Link             // nil unless it is a neighbour; a new connection is a new Link
	Via  entity.RelayID   // the neighbour that leads to it, if it is Up
	Lost timebase.Instant // when it was last heard of, by the relay's own clock, if it is not Up
	Met  bool             // it has been a neighbour at some time since this relay started
	// Neighbours lists the relays that it says it is linked to, if it is itself a neighbour.
	Neighbours []entity.RelayID
}

// Member returns the member with the given id, or nil.
func (v *View) Member(id entity.RelayID) *Member {
	for i := range v.Members {
		if v.Members[i].ID == id {
			return &v.Members[i]
		}
	}
	return nil
}

// Draining reports whether this relay is not a member.
func (v *View) Draining() bool { return v.Member(v.Self) == nil }

// Group returns the view of one room's group within a fleet's. old is the room's view before, or nil.
// Only a member can pass a room's changes on, so only a member counts as a way to another.
func (v *View) Group(now timebase.Instant, epoch uint64, ids []entity.RelayID, old *View) *View {
	g := &View{Self: v.Self, Epoch: epoch, Starting: v.Starting}
	for _, id := range ids {
		m := Member{Member: wire.Member{ID: id}, Lost: now}
		if known := v.Member(id); known != nil {
			m = *known
		}
		for _, via := range v.Members {
			if !m.Up && slices.Contains(ids, via.ID) && slices.Contains(via.Neighbours, id) {
				m.Up, m.Via = true, via.ID
			}
		}
		if old != nil && old.Member(id) != nil && !m.Up {
			if was := old.Member(id); !was.Up {
				m.Lost = was.Lost
			} else if was.Link == nil {
				m.Lost = now.Add(-Silence)
			}
		}
		g.Members = append(g.Members, m)
	}
	if old != nil && g.equal(old) {
		return old
	}
	return g
}

// Up reports whether id is a member that can be reached.
func (v *View) Up(id entity.RelayID) bool {
	m := v.Member(id)
	return m != nil && m.Up
}

// Whole reports whether every member can be reached.
func (v *View) Whole() bool {
	return !slices.ContainsFunc(v.Members, func(m Member) bool { return !m.Up })
}

// IDs returns the ids of all members, in order.
func (v *View) IDs() []entity.RelayID {
	ids := make([]entity.RelayID, len(v.Members))
	for i, m := range v.Members {
		ids[i] = m.ID
	}
	return ids
}

// Peers returns the number of other members.
func (v *View) Peers() int {
	if v.Draining() {
		return len(v.Members)
	}
	return len(v.Members) - 1
}

// Others returns the ids of the other members.
func (v *View) Others() []entity.RelayID {
	return slices.DeleteFunc(v.IDs(), func(id entity.RelayID) bool { return id == v.Self })
}

// Public returns what clients are told.
func (v *View) Public() []wire.Member {
	members := make([]wire.Member, len(v.Members))
	for i, m := range v.Members {
		members[i] = m.Member
	}
	return members
}

func (v *View) equal(other *View) bool {
	return v.Epoch == other.Epoch && v.Starting == other.Starting && slices.EqualFunc(v.Members, other.Members, func(a, b Member) bool {
		return a.Member == b.Member && a.Link == b.Link && a.Via == b.Via && slices.Equal(a.Neighbours, b.Neighbours)
	})
}
