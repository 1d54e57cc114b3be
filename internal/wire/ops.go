package wire

import "github.com/driftless-go/driftless/shared"

// The operations in this file travel inside packets, and those that relays ask of each other
// inside a Sync. Their times are room times. A Call number pairs a question with its answer.

func (k *Key) codeAlone(c *coder) {
	var previous string
	k.code(c, &previous)
}

// Refusal tells a writer that the writes to Key in its packets after After, up to Through,
// were not applied. The entity's true state comes no later than the refusal.
type Refusal struct {
	Key            Key
	After, Through uint64
	Err            error
}

func (*Refusal) messageType() messageType { return typeRefusal }

func (m *Refusal) code(c *coder) {
	m.Key.codeAlone(c)
	number(c, &m.Through)
	c.behind(m.Through, &m.After)
	c.failure(&m.Err)
}

// Fetch asks for an entity to be brought up to date.
type Fetch struct {
	Call uint64
	Key  Key
	// Bound, if not zero, asks also for every write made before it, lazy ones too.
	Bound shared.Time
}

func (*Fetch) messageType() messageType { return typeFetch }

func (m *Fetch) code(c *coder) {
	number(c, &m.Call)
	m.Key.codeAlone(c)
	c.span(&m.Bound)
}

// Answer ends a Fetch. The entity itself comes no later, in the ordinary way.
type Answer struct {
	Call uint64
	Err  error
	// AsOf says that every write to Kind made before it has been sent, as a value or
	// an invalidation. Between relays it speaks only of the answering relay's players.
	AsOf shared.Time
	Kind string
	// OwnerSpoke, between relays, says that the only player who can write the entity has reported.
	OwnerSpoke bool
	// Outside says that the entity lies outside the client's area, and that Value is its value.
	Outside bool
	Value   []byte
}

func (*Answer) messageType() messageType { return typeAnswer }

func (m *Answer) code(c *coder) {
	number(c, &m.Call)
	c.failure(&m.Err)
	c.span(&m.AsOf)
	c.name(&m.Kind)
	if c.flags(&m.OwnerSpoke, &m.Outside); m.Outside {
		c.bytes(&m.Value, shared.MaxValueSize)
	}
}

// Poll asks a writer for a report at once, with its value of Key if it has deferred a write to that.
type Poll struct{ Key Key }

func (*Poll) messageType() messageType { return typePoll }

func (m *Poll) code(c *coder) { m.Key.codeAlone(c) }

// Confirm asks whether a timed write reached every reader in time.
type Confirm struct {
	Call uint64
	Key  Key
	// Sent places the write in what the asker has sent: for a client the number of
	// the packet that carried it, or with Causal of its bundle, and for a relay a reading of its clock.
	Sent            uint64
	Causal          bool
	Start, Deadline shared.Time
}

func (*Confirm) messageType() messageType { return typeConfirm }

func (m *Confirm) code(c *coder) {
	number(c, &m.Call)
	m.Key.codeAlone(c)
	number(c, &m.Sent)
	c.flags(&m.Causal)
	c.span(&m.Start)
	c.after(m.Start, &m.Deadline)
}

// Verdict ends a request that has no result but success or failure.
type Verdict struct {
	Call uint64
	Err  error
	// Saved, between relays, says that the write that a Confirm asked about is on the answering relay's disk.
	Saved bool
}

func (*Verdict) messageType() messageType { return typeVerdict }

func (m *Verdict) code(c *coder) {
	number(c, &m.Call)
	c.failure(&m.Err)
	c.flags(&m.Saved)
}

// Loosen sets the reader's own Δ for a kind, or for the room if Kind is empty. Zero removes it.
type Loosen struct {
	Kind  string
	Delta shared.Time
}

func (*Loosen) messageType() messageType { return typeLoosen }

func (m *Loosen) code(c *coder) {
	c.name(&m.Kind)
	c.span(&m.Delta)
}

// Missed tells a client of deadlines missed on its own link since the last Missed, in either direction.
type Missed struct {
	Count uint64
	Worst shared.Time // by how much
}

func (*Missed) messageType() messageType { return typeMissed }

func (m *Missed) code(c *coder) {
	number(c, &m.Count)
	c.span(&m.Worst)
}
