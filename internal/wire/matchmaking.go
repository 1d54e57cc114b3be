package wire

import "github.com/driftless-go/driftless/entity"

// The messages in this file are of version 2. Between relays they are frames of their own, and belong to no room.

// MatchID tells one match from the others that have had its room's name. It is random, and zero for a room that is no match.
type MatchID uint64

// MaxAvoided is the most rooms that a SeatRequest can name.
const MaxAvoided = 16

// SeatRequest is a player's wish for a seat in any room of a family.
type SeatRequest struct {
	Player entity.PlayerID
	// Settings are those of a room that the player would start. Any other must have every pair of their Meta.
	Settings Settings
	// Avoid names the rooms that have just turned the player away.
	Avoid []string
}

func (m *SeatRequest) code(c *coder) {
	fixed(c, &m.Player)
	if c.reading && m.Player == 0 {
		c.fail("a seat for nobody")
	}
	m.Settings.codeFirstVersion(c)
	c.flags(&m.Settings.Locked)
	for i := range length(c, &m.Avoid, MaxAvoided) {
		c.name(item(c, &m.Avoid, i))
	}
}

// Assignment answers a SeatRequest. The seat is kept for a few seconds.
type Assignment struct {
	Call uint64 // between relays
	Room string
	// Match is zero for a room that was joined by name.
	Match MatchID
	// Running says that the room has had players. The player is then not to make it if they have gone.
	Running bool
}

func (*Assignment) messageType() messageType { return typeAssignment }

func (m *Assignment) code(c *coder) {
	number(c, &m.Call)
	c.name(&m.Room)
	fixed(c, &m.Match)
	c.flags(&m.Running)
}

// Matchmake passes a SeatRequest on to the relay that assigns seats.
type Matchmake struct {
	Call   uint64
	Prefix string
	Seat   SeatRequest
}

func (*Matchmake) messageType() messageType { return typeMatchmake }

func (m *Matchmake) code(c *coder) {
	number(c, &m.Call)
	c.name(&m.Prefix)
	m.Seat.code(c)
}

// Unreserve tells that relay of a player whose connection to its assigned room has ended.
type Unreserve struct {
	Room   string
	Player entity.PlayerID
}

func (*Unreserve) messageType() messageType { return typeUnreserve }

func (m *Unreserve) code(c *coder) {
	c.name(&m.Room)
	fixed(c, &m.Player)
}

// Survey asks a relay about its rooms whose names are Prefix and a number.
type Survey struct {
	Call   uint64
	Prefix string
}

func (*Survey) messageType() messageType { return typeSurvey }

func (m *Survey) code(c *coder) {
	number(c, &m.Call)
	c.name(&m.Prefix)
}

const (
	// MaxSurveyedNumber is the first room number that a Surveyed cannot say is in use.
	MaxSurveyedNumber = 1 << 19
	// MaxSeated is the most players that an OpenRoom names.
	MaxSeated = 256
)

// Surveyed answers a Survey.
type Surveyed struct {
	Call uint64
	// InUse has bit n%8 of byte n/8 set if the relay holds room number n.
	InUse []byte
	// Open is those that take new players and have a free seat, or as many of the fullest as fit.
	Open []OpenRoom
}

// OpenRoom is a room as matchmaking sees it.
type OpenRoom struct {
	RoomInfo
	// Seated names the players, unless there are more than MaxSeated.
	Seated []entity.PlayerID
}

// Size returns an upper bound of the room's size on the wire.
func (m *OpenRoom) Size() int { return len(m.Name) + 2*m.Meta.Size() + 8*len(m.Seated) + 32 }

func (*Surveyed) messageType() messageType { return typeSurveyed }

func (m *Surveyed) code(c *coder) {
	number(c, &m.Call)
	c.bytes(&m.InUse, MaxSurveyedNumber/8)
	for i := range length(c, &m.Open, MaxItems) {
		room := item(c, &m.Open, i)
		c.name(&room.Name)
		number(c, &room.Players)
		room.codeFirstVersion(c)
		fixed(c, &room.Match)
		for j := range length(c, &room.Seated, MaxSeated) {
			fixed(c, item(c, &room.Seated, j))
		}
	}
}
