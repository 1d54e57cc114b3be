// Package group works out, from the pulses of a relay's neighbours, which members it can reach
// and by which way, and what the room time is. It has no sockets, goroutines or clock.
package group

import (
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Link is the sending half of a connection to a neighbour. Its methods never wait.
type Link interface {
	Send(msg []byte)
	Queued() int
}

// View is the group as one relay sees it. It is never changed once published.
type View struct {
	Self    entity.RelayID
	Epoch   uint64   // numbers the list of members
	Members []Member // in order of id, Self among them
	// Starting says that the relay has only just started, and that links may yet come up.
	Starting bool
}

// Member is one relay of the group.
type Member struct {
	wire.Member
	Link Link           // nil unless it is a neighbour; a new connection is a new Link
	Via  entity.RelayID // the neighbour that leads to it, if it is Up
	Lost shared.Time    // when it was last heard of, by the relay's own clock, if it is not Up
	Met  bool           // it has been a neighbour at some time since this relay started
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
	return v.Starting == other.Starting && slices.EqualFunc(v.Members, other.Members, func(a, b Member) bool {
		return a.Member == b.Member && a.Link == b.Link && a.Via == b.Via && slices.Equal(a.Neighbours, b.Neighbours)
	})
}
