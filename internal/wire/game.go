package wire

import (
	"cmp"
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// Meta is the small metadata of a player or a room.
type Meta map[string]string

// Includes reports whether m has every pair of other.
func (m Meta) Includes(other Meta) bool {
	for key, want := range other {
		if got, ok := m[key]; !ok || got != want {
			return false
		}
	}
	return true
}

// Size returns what counts against shared.MaxMetaSize.
func (m Meta) Size() (size int) {
	for key, value := range m {
		size += len(key) + len(value) + 2
	}
	return size
}

func (m *Meta) code(c *coder) {
	keys := slices.Sorted(maps.Keys(*m))
	for i := range length(c, &keys, shared.MaxMetaSize/2) {
		key := item(c, &keys, i)
		value := (*m)[*key]
		c.text(key, shared.MaxMetaSize)
		if c.text(&value, shared.MaxMetaSize); !c.reading {
			continue
		}
		if *m == nil {
			*m = Meta{}
		}
		(*m)[*key] = value
	}
	if c.reading && m.Size() > shared.MaxMetaSize {
		c.fail("metadata is too large")
	}
}

// Profile is what a player says of itself. As an operation it replaces what it said before.
type Profile struct {
	Name string
	Meta Meta
}

// Or returns m, with the other's name if it has none, and likewise its metadata.
func (m Profile) Or(other Profile) Profile {
	if len(m.Meta) == 0 {
		m.Meta = other.Meta
	}
	m.Name = cmp.Or(m.Name, other.Name)
	return m
}

func (*Profile) messageType() messageType { return typeProfile }

func (m *Profile) code(c *coder) {
	c.name(&m.Name)
	m.Meta.code(c)
}

// Role is what a relay, and not the player, says of a player.
type Role struct {
	Account   string // from its token, if any
	Spectator bool   // it may only look
	Server    bool   // it is a relay's own program: it takes no seat, and no rule binds it
}

// Presence is the value of a player's record. The record's deletion says that the player has left.
type Presence struct {
	Home   entity.RelayID // the relay that the player last connected to
	Joined shared.Time    // kept across reconnects
	Role
	Profile
	Away bool // its home relay has lost its connection
}

func (*Presence) messageType() messageType { return typePresence }

func (m *Presence) code(c *coder) {
	number(c, &m.Home)
	c.span(&m.Joined)
	c.flags(&m.Server, &m.Spectator)
	c.name(&m.Account)
	m.Profile.code(c)
	if c.extension(2, m.Away) {
		c.flags(&m.Away)
	}
}

// Settings is the value of the room's record, which the host can write.
type Settings struct {
	MaxPlayers uint32 // zero for the relay's limit
	Unlisted   bool
	Meta       Meta
	Locked     bool // only those who have played in the room can join

	// The rest is the relays' word, which the host cannot change.
	Match MatchID
	// Rebuilt says that a returning player brought the settings back, so the room does not know who has played in it.
	Rebuilt bool
}

func (*Settings) messageType() messageType { return typeSettings }

func (m *Settings) code(c *coder) {
	m.codeFirstVersion(c)
	if c.extension(2, m.Locked || m.Rebuilt || m.Match != 0) {
		c.flags(&m.Locked, &m.Rebuilt)
		fixed(c, &m.Match)
	}
}

// codeFirstVersion codes the fields that can stand in the middle of another message.
func (m *Settings) codeFirstVersion(c *coder) {
	number(c, &m.MaxPlayers)
	c.flags(&m.Unlisted)
	m.Meta.code(c)
}

// Area is the part of the world whose moving entities a client wants. A zero Radius means all of it.
type Area struct {
	Center Point
	Radius float32
	// Entities further away than Near have the reader's Δ FarDelta, unless that is zero.
	Near     float32
	FarDelta shared.Time
}

// AreaMargin is how many radii away an entity must be before it leaves an area. Being more than
// one, it keeps an entity on the edge from flickering.
const AreaMargin = 1.15

func (*Area) messageType() messageType { return typeArea }

func (m *Area) code(c *coder) {
	m.Center.code(c)
	c.float(&m.Radius)
	c.float(&m.Near)
	c.span(&m.FarDelta)
}

// Transfer asks for a change of owner, and is answered by a Verdict.
type Transfer struct {
	Call uint64
	Key  Key
	// Claim asks for an entity that has no owner. Otherwise its owner gives it to To, who may be nobody.
	Claim bool
	To    entity.PlayerID
	// Take makes a claim delete the entity. Of a player's takes, only those with the winner's IdempotencyKey are granted.
	Take           bool
	IdempotencyKey uint32
	// Between relays, From is who asks, Session on which connection, and Term the entity's term when it did, or zero.
	// A client that repeats a release or a hand-over can give From and Term too. Its relay believes only the term.
	From    entity.PlayerID
	Session uint32
	Term    uint64
	// Veto is the refusal by the rules on the player's relay. It is the answer, unless the request has been granted before.
	Veto error
}

func (*Transfer) messageType() messageType { return typeTransfer }

func (m *Transfer) code(c *coder) {
	number(c, &m.Call)
	m.Key.codeAlone(c)
	relayed := m.From != 0
	switch c.flags(&m.Claim, &m.Take, &relayed); {
	case m.Take && !m.Claim:
		c.fail("a take that is no claim")
	case m.Take:
		number(c, &m.IdempotencyKey)
	case !m.Claim:
		fixed(c, &m.To)
	}
	if !relayed {
		return
	}
	if fixed(c, &m.From); m.From == 0 {
		c.fail("a transfer for nobody")
	}
	number(c, &m.Session)
	number(c, &m.Term)
	c.failure(&m.Veto)
}

// Witness asks another relay to say that it has all that the asker had when it asked.
type Witness struct {
	Call uint64
	// QueueStamp, if not zero, also asks who is waiting to join there with an earlier stamp.
	QueueStamp shared.Time
	// Caller, if it has a Player, also asks whether that has had a seat in the room.
	Caller Identity
}

// Identity is what a locked room knows a client by.
type Identity struct {
	Player   entity.PlayerID
	Previous entity.PlayerID // whose key it has, or zero
	Account  string
}

func (*Witness) messageType() messageType { return typeWitness }

func (m *Witness) code(c *coder) {
	number(c, &m.Call)
	c.span(&m.QueueStamp)
	if c.extension(2, m.Caller != Identity{}) {
		fixed(c, &m.Caller.Player)
		fixed(c, &m.Caller.Previous)
		c.name(&m.Caller.Account)
	}
}

// Witnessed answers a Witness.
type Witnessed struct {
	Call    uint64
	Waiting []entity.PlayerID
	Played  bool // the Caller has had a seat
}

// MaxWaiting is the most players that a Witnessed names.
const MaxWaiting = 4096

func (*Witnessed) messageType() messageType { return typeWitnessed }

func (m *Witnessed) code(c *coder) {
	number(c, &m.Call)
	for i := range length(c, &m.Waiting, MaxWaiting) {
		fixed(c, item(c, &m.Waiting, i))
	}
	if c.extension(2, m.Played) {
		c.flags(&m.Played)
	}
}

// Kick asks a relay to remove a player from the room, and not to let it reconnect.
type Kick struct {
	Player entity.PlayerID
	Err    error // what the player is told
}

func (*Kick) messageType() messageType { return typeKick }

func (m *Kick) code(c *coder) {
	fixed(c, &m.Player)
	c.failure(&m.Err)
}
