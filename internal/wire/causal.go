package wire

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/shared"
)

// Vector is a vector clock: for each relay, in order of id, a count of the versions that it has accepted.
// Counts rise but skip, so that a restarted relay can start above all its old ones. A Vector is never changed.
type Vector []Count

// Count is one relay's part of a Vector.
type Count struct {
	Relay entity.RelayID
	N     uint64
}

func (v Vector) search(relay entity.RelayID) (int, bool) {
	return slices.BinarySearchFunc(v, relay, func(c Count, id entity.RelayID) int { return cmp.Compare(c.Relay, id) })
}

// Get returns a relay's count, or zero.
func (v Vector) Get(relay entity.RelayID) uint64 {
	if i, ok := v.search(relay); ok {
		return v[i].N
	}
	return 0
}

// Covers reports whether v is at or above w for every relay.
func (v Vector) Covers(w Vector) bool {
	return !slices.ContainsFunc(w, func(c Count) bool { return c.N > v.Get(c.Relay) })
}

// Join returns the least Vector that covers both.
func (v Vector) Join(w Vector) Vector {
	if v.Covers(w) {
		return v
	}
	joined := slices.Clone(v)
	for _, c := range w {
		if i, ok := joined.search(c.Relay); ok {
			joined[i].N = max(joined[i].N, c.N)
		} else {
			joined = slices.Insert(joined, i, c)
		}
	}
	return joined
}

// AppendTo appends the vector's bytes to dst.
func (v Vector) AppendTo(dst []byte) []byte {
	c := coder{buf: dst}
	v.code(&c)
	return c.buf
}

func (v *Vector) code(c *coder) {
	var last entity.RelayID
	for i := range length(c, (*[]Count)(v), 255) {
		count := item(c, (*[]Count)(v), i)
		number(c, &count.Relay)
		if number(c, &count.N); c.reading && count.Relay <= last {
			c.fail("vector out of order")
		}
		last = count.Relay
	}
}

// Frontier is a Vector that some relay has shown, with the group's seal to prove it.
// A client can present one, but not make one up.
type Frontier struct {
	Vector Vector
	Seal   [16]byte
}

func (f *Frontier) code(c *coder) {
	if f.Vector.code(c); len(f.Vector) > 0 {
		c.raw(f.Seal[:])
	}
}

// Cut says that the causal entities sent so far are all that lies within a frontier, and nothing else.
// A client shows them only then.
type Cut struct {
	Frontier Frontier
	Order    shared.Time // the highest of any bundle in it
	Shown    uint64      // the serial of the client's last bundle in it
}

func (*Cut) messageType() messageType { return typeCut }

func (m *Cut) code(c *coder) {
	m.Frontier.code(c)
	c.span(&m.Order)
	number(c, &m.Shown)
}

// Depend asks to be shown at least a frontier. A Verdict answers it only if its seal is wrong.
type Depend struct {
	Call     uint64
	Frontier Frontier
}

func (*Depend) messageType() messageType { return typeDepend }

func (m *Depend) code(c *coder) {
	number(c, &m.Call)
	m.Frontier.code(c)
}

// MaxBundle is the most bytes in an encoded Bundle.
const MaxBundle = shared.MaxValueSize + 1024

// Bundle is one client's writes to causal entities that show all at once.
type Bundle struct {
	Serial uint64 // counts the writer's bundles, from 1
	// Order is the writer's Lamport time, above all that it had seen. It picks the winner among
	// concurrent writes, and is the same in every copy, so a bundle that is sent twice takes effect once.
	Order  shared.Time
	Writes []CausalWrite
}

// CausalWrite is one write of a Bundle.
type CausalWrite struct {
	Key     Key
	Traits  entity.Traits
	Deleted bool
	Creates bool // the writer had not been shown the entity
	Value   []byte
}

// Record returns the write as a version of its entity.
func (w *CausalWrite) Record(writer entity.PlayerID, order shared.Time) Record {
	creator, _ := w.Key.ID.Origin()
	return Record{
		Key: w.Key, Traits: w.Traits, Made: order, Deleted: w.Deleted, Value: w.Value,
		Version: entity.Version{Final: w.Deleted && creator != 0, Stamp: entity.Stamp{Clock: order}, Writer: writer},
	}
}

func (*Bundle) messageType() messageType { return typeBundle }

func (m *Bundle) code(c *coder) {
	number(c, &m.Serial)
	c.span(&m.Order)
	var kind string
	for i := range length(c, &m.Writes, MaxItems) {
		w := item(c, &m.Writes, i)
		w.Key.code(c, &kind)
		number(c, &w.Traits)
		if c.flags(&w.Deleted, &w.Creates); !w.Deleted {
			c.bytes(&w.Value, shared.MaxValueSize)
		}
		if c.reading && (!w.Traits.Has(entity.TraitCausal) || w.Key.Kind == SystemKind || w.Key.ID == entity.ID{}) {
			c.fail("a bundle with a write to no causal entity")
		}
	}
}

// Rejection tells a client that one of its bundles was refused.
type Rejection struct {
	Serial uint64
	Err    error
}

func (*Rejection) messageType() messageType { return typeRejection }

func (m *Rejection) code(c *coder) {
	number(c, &m.Serial)
	c.failure(&m.Err)
}

// RingVersion is a bundle as its accepting relay, the origin, numbered it.
type RingVersion struct {
	Origin entity.RelayID
	N      uint64
	// Deps, with Origin's count raised to N, is the version's vector clock.
	Deps   Vector
	Writer entity.PlayerID
	Bundle []byte // encoded; empty for a version that only carries its clock round
}

// Clock returns the version's vector clock.
func (v *RingVersion) Clock() Vector { return v.Deps.Join(Vector{{v.Origin, v.N}}) }

// Pass hands a version to the next relay of the ring. Passes are numbered within a stream,
// which starts, from zero, with every version that the sender has hidden.
type Pass struct {
	Epoch, Stream, Seq uint64
	// Probe says that there is no version, and asks only how far the stream has come.
	Probe   bool
	Hops    uint8 // this one included
	Version RingVersion
}

func (*Pass) messageType() messageType { return typePass }

func (m *Pass) code(c *coder) {
	number(c, &m.Epoch)
	number(c, &m.Stream)
	number(c, &m.Seq)
	if c.flags(&m.Probe); m.Probe {
		return
	}
	v := &m.Version
	number(c, &m.Hops)
	number(c, &v.Origin)
	number(c, &v.N)
	v.Deps.code(c)
	fixed(c, &v.Writer)
	if c.bytes(&v.Bundle, MaxBundle); c.reading && v.Origin == 0 {
		c.fail("a version from no relay")
	}
}

// Passed acknowledges a stream up to Next.
type Passed struct {
	Stream, Next uint64
	Gap          bool // the pass at Next was lost
	Unknown      bool // the receiver has not had the stream's start, as after a restart
}

func (*Passed) messageType() messageType { return typePassed }

func (m *Passed) code(c *coder) {
	number(c, &m.Stream)
	number(c, &m.Next)
	c.flags(&m.Gap, &m.Unknown)
}
