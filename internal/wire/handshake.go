package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// Versions is the range of protocol versions that one end speaks.
// It opens both hellos, in a form that no version will change.
type Versions struct{ Min, Max uint16 }

// OurVersions returns the range that this build speaks.
func OurVersions() Versions { return Versions{MinVersion, Version} }

// Settle returns the newest version that both v and this build speak.
// The error calls the two ends them and us.
func (v Versions) Settle(them, us string) (uint16, error) {
	if !v.spoken() {
		older := us
		if v.Max < MinVersion {
			older = them
		}
		return 0, fmt.Errorf("%w: %s speaks versions %d to %d and %s speaks %d to %d: upgrade %s",
			shared.ErrVersion, them, v.Min, v.Max, us, MinVersion, Version, older)
	}
	return min(v.Max, Version), nil
}

func (v Versions) spoken() bool { return v.Min <= Version && v.Max >= MinVersion }

// code reports whether the rest of the hello is in a form that this build can read.
func (v *Versions) code(c *coder) bool {
	magic := [4]byte{'D', 'R', 'F', 'T'}
	got := magic
	if c.raw(got[:]); got != magic {
		c.fail("not a Driftless hello")
	}
	number(c, &v.Min)
	number(c, &v.Max)
	return !c.reading || v.spoken()
}

// Revision says what the sender of a Hello or a Welcome does that the first release did not.
// It is one byte after the message's fields. The first release ignores that and sends none, which reads as zero.
type Revision uint8

// OurRevision is this build's. A client of it skips a last value that it has had, and a relay
// dates a write to an owned entity that does not move no earlier than the stamp of the connection's write before.
const OurRevision Revision = 1

// code codes a revision that may be absent. It must be there if more follows.
func (r *Revision) code(c *coder, more bool) {
	if c.reading && len(c.buf) == 0 || !c.reading && *r == 0 && !more {
		return
	}
	b := [1]byte{byte(*r)}
	c.raw(b[:])
	*r = Revision(b[0])
}

// GenerationSize is how many session numbers one process of a player has. A process that takes the player over starts
// the next generation, so no number of the earlier process's reconnects can overtake it.
const GenerationSize = 1 << 20

// Generation returns which of a player's processes made the connection with the given number. A later one has a higher.
func Generation(session uint32) uint32 { return session / GenerationSize }

// SerialFloor returns the serial above which a generation numbers its spawns, events and bundles.
func SerialFloor(session uint32) uint64 { return uint64(Generation(session)) << 32 }

// Secret is what proves a player's identity on every connection. Only the client keeps it.
type Secret [16]byte

// Player returns the identity that the secret proves. Being a hash, it can be checked
// by any relay, also by one that has just started.
func (s Secret) Player() entity.PlayerID {
	sum := sha256.Sum256(s[:])
	return entity.PlayerID(max(1, binary.BigEndian.Uint64(sum[:])))
}

// Hello is a client's first message.
type Hello struct {
	Versions Versions
	Room     string
	Secret   Secret
	Session  uint32 // counts the player's connections, from 1
	Token    string
	Profile  Profile
	// Resumed says that the client has a replica, so it must be told of what has gone, and a Bookmark.
	Resumed  bool
	Bookmark Bookmark
	// Settings, if Creating is set, become the room's unless it has some.
	Creating bool
	Settings Settings
	// Matchmade says that the client came by a listing, and is not to get into an unlisted room.
	Matchmade bool
	// Spectator asks only to look, whatever the token allows.
	Spectator bool
	Ops       [][]byte // Loosen and Area, to apply before the room is sent
	Revision  Revision
	Intent    Intent
}

// Intent is what a Hello of version 2 asks besides.
type Intent struct {
	// Takeover asks to carry on, in a new process, as a player who is still in the room. The Welcome gives the session.
	Takeover bool
	// MustExist refuses to make the room, and MustBeNew to join one that is there.
	MustExist, MustBeNew bool
	// Match, unless zero, is the only match that the client is to join, start or return to.
	Match MatchID
	// Previous, unless zero, is the secret with which the client played in the room before.
	Previous Secret
}

func (*Hello) messageType() messageType { return typeHello }

func (m *Hello) code(c *coder) {
	if !m.Versions.code(c) {
		return
	}
	c.name(&m.Room)
	c.raw(m.Secret[:])
	number(c, &m.Session)
	c.text(&m.Token, shared.MaxTokenSize)
	m.Profile.code(c)
	if c.flags(&m.Resumed, &m.Creating, &m.Matchmade, &m.Spectator); m.Resumed {
		m.Bookmark.code(c)
	}
	if m.Creating {
		m.Settings.codeFirstVersion(c)
	}
	for i := range length(c, &m.Ops, MaxKinds+8) {
		c.bytes(item(c, &m.Ops, i), maxOp)
	}

	in := &m.Intent
	extended := *in != Intent{} || m.Settings.Locked
	m.Revision.code(c, extended)
	if !c.extension(2, extended) {
		return
	}
	hasPrevious := in.Previous != Secret{}
	c.flags(&in.Takeover, &in.MustExist, &in.MustBeNew, &m.Settings.Locked, &hasPrevious)
	fixed(c, &in.Match)
	if hasPrevious {
		c.raw(in.Previous[:])
	}
}

// MaxKinds is the most kinds in one room.
const MaxKinds = 1024

// Welcome accepts a Hello. The room follows in packets.
type Welcome struct {
	Version uint16
	Relay   entity.RelayID
	Time    shared.Time // room time at sending, from which the times in packets count
	Hold    shared.Time // how long the relay had the Hello
	Lease   shared.Time // how long an acknowledged write lets the client defer lazy ones
	Grace   shared.Time // how long a player can be gone and stay in the room
	Joined  shared.Time // the clock from which the client is sent events, unless it had a Bookmark
	Taken   uint64      // the serial up to which the client need not send its bundles again

	Revision Revision
	Session  uint32  // the connection's number after a takeover, and otherwise zero
	Match    MatchID // the room's
}

func (*Welcome) messageType() messageType { return typeWelcome }

func (m *Welcome) code(c *coder) {
	number(c, &m.Version)
	number(c, &m.Relay)
	c.span(&m.Time)
	c.span(&m.Hold)
	c.span(&m.Lease)
	c.span(&m.Grace)
	c.before(m.Time, &m.Joined)
	number(c, &m.Taken)

	extended := m.Session != 0 || m.Match != 0
	m.Revision.code(c, extended)
	if c.extension(2, extended) {
		number(c, &m.Session)
		fixed(c, &m.Match)
	}
}

// Goodbye is the last message on a connection, from either end. Its form will not change.
type Goodbye struct {
	// Again says that the player stays in the room: it is moving, or should reconnect.
	Again bool
	Err   error
	// Group, unless empty, is where the room is.
	Group Group
}

func (*Goodbye) messageType() messageType { return typeGoodbye }

func (m *Goodbye) code(c *coder) {
	c.flags(&m.Again)
	c.failure(&m.Err)
	m.Group.code(c)
}

// Member is one relay of a group, as a client needs to know it.
type Member struct {
	ID      entity.RelayID
	Up      bool // the sender can reach it
	Address string
	Pin     string
}

// MaxAddress and MaxPin keep a fixed group's Pulse within one datagram.
const (
	MaxAddress = 140
	MaxPin     = 64
)

func (m *Member) code(c *coder) {
	number(c, &m.ID)
	c.flags(&m.Up)
	c.text(&m.Address, MaxAddress)
	c.text(&m.Pin, MaxPin)
}

// Group tells a client which relays host its room. It is sent first, and on every change.
type Group struct{ Members []Member }

func (*Group) messageType() messageType { return typeGroup }

func (m *Group) code(c *coder) {
	for i := range length(c, &m.Members, shared.MaxGroupSize) {
		item(c, &m.Members, i).code(c)
	}
}

// Loaded tells a client that it has been sent every entity that it is to see.
type Loaded struct{}

func (*Loaded) messageType() messageType { return typeLoaded }
func (*Loaded) code(*coder)              {}
