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
	Group       []entity.RelayID // every member, in order; empty in a fleet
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
	for i := range length(c, &m.Routes, 255) {
		route := item(c, &m.Routes, i)
		route.code(c)
		c.relays(&route.Path)
	}
}

// SyncHead opens a Sync, and says all that a relay needs to find or make the room.
type SyncHead struct {
	Room string
	// Epoch and Members are the room's placement, in a fleet.
	Epoch   uint64
	Members []entity.RelayID
	// Wanted says that a receiver which lacks the room is to make it.
	Wanted  bool
	Partial bool // more changes follow
	// Draining says that the sender is no longer a member, and is handing over what it has.
	// HandOffAck answers that, when it is all on the disk, and has nothing else.
	Draining, HandOffAck bool
}

func (h *SyncHead) code(c *coder) {
	c.name(&h.Room)
	c.flags(&h.Wanted, &h.Partial, &h.Draining, &h.HandOffAck)
	if number(c, &h.Epoch); h.Epoch == 0 {
		return
	}
	c.relays(&h.Members)
	for i, id := range h.Members {
		if c.reading && (id == 0 || i > 0 && id <= h.Members[i-1]) {
			c.fail("members out of order")
		}
	}
	if c.reading && (len(h.Members) == 0 || h.Epoch >= MaxEpoch) {
		c.fail("impossible placement")
	}
}

// MaxEpoch leaves room for an epoch in the upper half of a term.
const MaxEpoch = 1 << 29

// Sync carries what has changed in one room from a relay to a neighbour.
type Sync struct {
	SyncHead
	// From identifies the sender's copy of the room, and To the receiver's, as far as the sender
	// knows. A copy not heard of before is sent the whole room. With Draining, To numbers the Syncs from zero.
	From, To uint64
	Clock    shared.Time // the sender's Lamport clock
	// Purged is how far the sender has purged its durable tombstones, and PurgedLive those of other live entities.
	Purged, PurgedLive shared.Time
	// Frontier is what the sender shows of causal entities. Needed is how far its records of them reach, if further.
	Frontier, Needed Vector
	Updates          []Update
	Deferrals        []Deferral
	// Events and Envelopes come after the state that they rest on, and Envelopes only when the Sync is not Partial.
	Events    []Event
	Envelopes []Envelope
}

// Update is a record on its way between relays.
type Update struct {
	Record
	Urgency Urgency
	Timing  Timing
}

// Timing is what the relays keep of a write for the game's rules. It has no part in ordering, and is not saved.
type Timing struct {
	// Skew is how long after Made the write is dated.
	Skew shared.Time
	// Debt is how far, in time, the entity's movement has run ahead of its speed limit.
	Debt shared.Time
}

// At returns the time of the write as the game's rules see it.
func (u *Update) At() shared.Time { return u.Made + u.Timing.Skew }

func (u *Update) code(c *coder, kind *string) {
	u.Record.code(c, kind)
	timed, atOnce, timing := u.Urgency.Pace == Timed, u.Urgency.Pace == AtOnce, u.Timing != Timing{}
	switch c.flags(&timed, &atOnce, &timing); {
	case atOnce:
		u.Urgency.Pace = AtOnce
	case timed:
		u.Urgency.Pace = Timed
	}
	if u.Urgency.codeTimes(c, u.Made); timing {
		c.signed(&u.Timing.Skew)
		c.span(&u.Timing.Debt)
	}
}

// Deferral says whether a relay's players have deferred a write to an entity. The highest Clock counts.
type Deferral struct {
	Key   Key
	Relay entity.RelayID
	Clock shared.Time
	On    bool
}

// Envelope carries a routed message from one relay to another. Those between pass it on.
type Envelope struct {
	From, To entity.RelayID
	Hops     uint8
	Body     []byte
}

// IsSync reports whether a frame claims to be a Sync.
func IsSync(frame []byte) bool { return len(frame) > 0 && messageType(frame[0]) == typeSync }

// ParseSyncHead decodes the head of a frame that IsSync, and not the rest.
func (c Codec) ParseSyncHead(frame []byte) (SyncHead, error) {
	var h SyncHead
	r := coder{buf: frame[1:], reading: true, version: c.Version}
	h.code(&r)
	return h, r.err
}

func (*Sync) messageType() messageType { return typeSync }

func (m *Sync) code(c *coder) {
	m.SyncHead.code(c)
	fixed(c, &m.From)
	fixed(c, &m.To)
	c.span(&m.Clock)
	c.span(&m.Purged)
	c.span(&m.PurgedLive)
	m.Frontier.code(c)
	m.Needed.code(c)
	var kind string
	for i := range length(c, &m.Updates, MaxItems) {
		item(c, &m.Updates, i).code(c, &kind)
	}
	for i := range length(c, &m.Deferrals, MaxItems) {
		deferral := item(c, &m.Deferrals, i)
		deferral.Key.code(c, &kind)
		number(c, &deferral.Relay)
		c.span(&deferral.Clock)
		c.flags(&deferral.On)
	}
	for i := range length(c, &m.Events, MaxItems) {
		item(c, &m.Events, i).code(c)
	}
	for i := range length(c, &m.Envelopes, MaxItems) {
		envelope := item(c, &m.Envelopes, i)
		number(c, &envelope.From)
		number(c, &envelope.To)
		number(c, &envelope.Hops)
		c.bytes(&envelope.Body, maxOp)
	}
}

// Digest is a sum over the entities of a room that is at rest.
type Digest struct{ Sum uint64 }

func (*Digest) messageType() messageType { return typeDigest }
func (m *Digest) code(c *coder)          { fixed(c, &m.Sum) }
