package wire

import (
	"slices"

	"github.com/driftless-go/driftless/shared"
)

// List takes the place of a Hello, to ask for the rooms whose names have a prefix and sort after After.
type List struct {
	Versions      Versions
	Prefix, After string
	Token         string
	// Seat, if it has a Player, asks for an Assignment to a room whose name is Prefix and a number.
	// A relay that cannot give one answers with a Listing.
	Seat SeatRequest
}

func (*List) messageType() messageType { return typeList }

func (m *List) code(c *coder) {
	if !m.Versions.code(c) {
		return
	}
	c.name(&m.Prefix)
	c.name(&m.After)
	c.text(&m.Token, shared.MaxTokenSize)
	if c.extension(2, m.Seat.Player != 0) {
		m.Seat.code(c)
	}
}

// MaxListed keeps a Listing within one message.
const MaxListed = 400

// Listing answers a List, in order of name. A full one may not be the last.
type Listing struct{ Rooms []RoomInfo }

// RoomInfo describes one room.
type RoomInfo struct {
	Name    string
	Players uint32
	Settings
}

func (*Listing) messageType() messageType { return typeListing }

func (m *Listing) code(c *coder) {
	for i := range length(c, &m.Rooms, MaxListed) {
		room := item(c, &m.Rooms, i)
		c.name(&room.Name)
		number(c, &room.Players)
		room.codeFirstVersion(c)
	}
	if c.extension(2, slices.ContainsFunc(m.Rooms, func(room RoomInfo) bool { return room.Locked })) {
		for i := range m.Rooms {
			c.flags(&m.Rooms[i].Locked)
		}
	}
}
