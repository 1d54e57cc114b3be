package wire

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// PeerHello is each relay's first message on a link between two.
type PeerHello struct {
	Versions    Versions
	From, To    entity.RelayID
	Incarnation uint64           // random, and new at each start
	Group       []entity.RelayID // every member, in order
	Pulse       Pulse
}

func (*PeerHello) messageType() messageType { return typePeerHello }

func (m *PeerHello) code(c *coder) {
	if !m.Versions.code(c) {
		return
	}
	number(c, &m.From)
	number(c, &m.To)
	fixed(c, &m.Incarnation)
	c.relays(&m.Group)
	m.Pulse.code(c)
}

func (c *coder) relays(ids *[]entity.RelayID) {
	for i := range length(c, ids, shared.MaxGroupSize) {
		number(c, item(c, ids, i))
	}
}

// Pulse is a relay's heartbeat. It carries room time and the ways to the other members.
type Pulse struct {
	Serial uint64
	Time   shared.Time
	// Settled says that Time has been used, so that it can no longer be set back.
	Settled bool
	// Sent is a reading of the sender's own clock. Echo is the last Sent received, plus the time since.
	Sent, Echo shared.Time
	Routes     []Route
}

// Route is the way from the sender to one member: the relays passed, ending with the member.
// The sender's own has no path.
type Route struct {
	Member
	Path []entity.RelayID
}

func (*Pulse) messageType() messageType { return typePulse }

func (m *Pulse) code(c *coder) {
	number(c, &m.Serial)
	c.span(&m.Time)
	c.flags(&m.Settled)
	c.span(&m.Sent)
	c.span(&m.Echo)
	for i := range length(c, &m.Routes, shared.MaxGroupSize) {
		route := item(c, &m.Routes, i)
		route.code(c)
		c.relays(&route.Path)
	}
}

// Sync carries what has changed in one room from a relay to a neighbour.
type Sync struct {
	Room string
	// From identifies the sender's copy of the room, and To the receiver's, as far as the sender
	// knows. A copy not heard of before is sent the whole room.
	From, To uint64
	Clock    shared.Time // the sender's Lamport clock
	Occupied bool        // the room has players, so a receiver that lacks it is to make it
	Partial  bool        // more changes follow
	// Frontier is what the sender shows of causal entities. Needed is how far its records of them reach, if further.
	Frontier, Needed Vector
	Updates          []Update
	Holds            []Hold
	// Events and Letters come only when the Sync is not Partial, each after the state that it rests on.
	Events  []Event
	Letters []Letter
}

// Update is a record on its way between relays.
type Update struct {
	Record
	Urgency Urgency
}

// Hold says whether a relay's players hold back something newer for an entity. The highest Clock counts.
type Hold struct {
	Key   Key
	Relay entity.RelayID
	Clock shared.Time
	On    bool
}

// Letter is an operation from one relay to another, which those between pass on.
type Letter struct {
	From, To entity.RelayID
	Hops     uint8
	Body     []byte
}

// IsSync reports whether a frame claims to be a Sync.
func IsSync(frame []byte) bool { return len(frame) > 0 && messageType(frame[0]) == typeSync }

// SyncRoom returns the room of a frame that is a Sync, and whether the room is occupied,
// without decoding the rest.
func SyncRoom(frame []byte) (room string, occupied, ok bool) {
	if !IsSync(frame) {
		return "", false, false
	}
	var m Sync
	c := coder{buf: frame[1:], reading: true}
	m.codeHead(&c)
	return m.Room, m.Occupied, c.err == nil
}

func (*Sync) messageType() messageType { return typeSync }

func (m *Sync) codeHead(c *coder) {
	c.name(&m.Room)
	c.flags(&m.Occupied, &m.Partial)
}

func (m *Sync) code(c *coder) {
	m.codeHead(c)
	fixed(c, &m.From)
	fixed(c, &m.To)
	c.span(&m.Clock)
	m.Frontier.code(c)
	m.Needed.code(c)
	var kind string
	for i := range length(c, &m.Updates, MaxItems) {
		u := item(c, &m.Updates, i)
		u.code(c, &kind)
		number(c, &u.Urgency.Pace)
		u.Urgency.codeTimes(c, u.Made)
	}
	for i := range length(c, &m.Holds, MaxItems) {
		h := item(c, &m.Holds, i)
		h.Key.code(c, &kind)
		number(c, &h.Relay)
		c.span(&h.Clock)
		c.flags(&h.On)
	}
	for i := range length(c, &m.Events, MaxItems) {
		item(c, &m.Events, i).code(c)
	}
	for i := range length(c, &m.Letters, MaxItems) {
		l := item(c, &m.Letters, i)
		number(c, &l.From)
		number(c, &l.To)
		number(c, &l.Hops)
		c.bytes(&l.Body, maxOp)
	}
}

// Digest is a sum over the entities of a room that is at rest.
type Digest struct{ Sum uint64 }

func (*Digest) messageType() messageType { return typeDigest }
func (m *Digest) code(c *coder)          { fixed(c, &m.Sum) }
