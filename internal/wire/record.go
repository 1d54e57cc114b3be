package wire

import (
	"cmp"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/shared"
)

// Key names an entity within a room.
type Key struct {
	Kind string
	ID   entity.ID
}

// SystemKind is the kind of the records that relays write. Their values are messages. No game can declare it.
const SystemKind = ""

// PlayerKey returns the key of a player's record, whose value is a Presence.
func PlayerKey(p entity.PlayerID) Key { return Key{SystemKind, entity.Spawned(p, 0)} }

// RoomKey returns the key of the room's record, whose value is its Settings.
func RoomKey() Key { return Key{SystemKind, entity.Named("room")} }

// Compare orders keys by kind, and then by name, creator and serial.
func (k Key) Compare(other Key) int {
	creator, serial := k.ID.Origin()
	otherCreator, otherSerial := other.ID.Origin()
	return cmp.Or(
		cmp.Compare(k.Kind, other.Kind), cmp.Compare(k.ID.Name(), other.ID.Name()),
		cmp.Compare(creator, otherCreator), cmp.Compare(serial, otherSerial),
	)
}

// Spawned reports whether the entity was spawned, and not named.
func (k Key) Spawned() bool {
	creator, _ := k.ID.Origin()
	return creator != 0
}

// Size returns an upper bound of the key's size on the wire.
func (k Key) Size() int { return len(k.Kind) + len(k.ID.Name()) + 20 }

// code codes the key. In a list, previous is the kind of the key before, which is not repeated.
func (k *Key) code(c *coder, previous *string) {
	creator, serial := k.ID.Origin()
	name := k.ID.Name()
	spawned, sameKind := creator != 0, k.Kind == *previous
	c.flags(&spawned, &sameKind)
	if !sameKind {
		if !c.reading {
			*previous = k.Kind
		}
		c.name(previous)
	}
	if spawned {
		fixed(c, &creator)
		number(c, &serial)
	} else {
		c.name(&name)
	}
	if !c.reading {
		return
	}
	*k = Key{*previous, entity.Named(name)}
	if spawned {
		k.ID = entity.Spawned(creator, serial)
	}
	if spawned && creator == 0 {
		c.fail("entity spawned by nobody")
	}
}

// Point is a position in the plane.
type Point struct{ X, Y float32 }

func (p *Point) code(c *coder) {
	c.float(&p.X)
	c.float(&p.Y)
}

// Place is what the writer of a moving entity tells the relay, which cannot read values.
type Place struct {
	At    Point
	Jumps uint8 // counts teleports, so that readers know not to glide
}

func (p *Place) code(c *coder) {
	p.At.code(c)
	number(c, &p.Jumps)
}

// Record is one version of an entity, whole.
type Record struct {
	Key     Key
	Traits  entity.Traits
	Version entity.Version
	Made    shared.Time // the room time at which the writer made it
	Deleted bool
	Place   Place // if its traits say that it moves
	Value   []byte
}

// Clock returns the Lamport clock of the record's stamp.
func (r *Record) Clock() timebase.Logical { return timebase.Logical(r.Version.Stamp.Clock) }

// MadeAt returns the room time at which the writer made the record.
func (r *Record) MadeAt() timebase.RoomTime { return timebase.RoomTime(r.Made) }

// IsTake reports whether the record is a take: a deletion of a spawned entity that a later grant can undo.
func (r *Record) IsTake() bool {
	return r.Deleted && !r.Version.Final && r.Key.Spawned() && r.Key.Kind != SystemKind
}

// FirstTerm returns the least term that a relay gives in an epoch, at a room time.
func FirstTerm(epoch uint64, now shared.Time) uint64 {
	return epoch<<32 | uint64(uint32(now.Std().Unix()))
}

// TermBegunBy returns a room time by which a term had been given.
func TermBegunBy(term uint64) shared.Time { return shared.TimeOf(time.Unix(int64(uint32(term))+1, 0)) }

// Size returns about how many bytes the record takes on the wire.
func (r *Record) Size() int { return r.Key.Size() + len(r.Value) + 16 }

// AppendTo appends the record's bytes to dst.
func (r *Record) AppendTo(dst []byte) []byte {
	c, kind := coder{buf: dst}, ""
	r.code(&c, &kind)
	return c.buf
}

func (r *Record) code(c *coder, kind *string) {
	r.Key.code(c, kind)
	number(c, &r.Traits)
	v := &r.Version
	creator, _ := r.Key.ID.Origin()
	owned, byCreator := v.Term != 0 || v.Owner != 0, v.Owner != 0 && v.Owner == creator
	c.flags(&r.Deleted, &v.Final, &owned, &byCreator)
	if owned {
		number(c, &v.Term)
		number(c, &v.Session)
		if byCreator {
			v.Owner = creator
		} else {
			fixed(c, &v.Owner)
		}
	}
	c.span(&v.Stamp.Clock)
	causal := r.Traits.Has(entity.TraitCausal)
	if causal {
		fixed(c, &v.Writer)
	} else {
		number(c, &v.Stamp.Relay)
	}
	c.before(v.Stamp.Clock, &r.Made)
	if !r.Deleted && r.Traits.Has(entity.TraitMoves) {
		r.Place.code(c)
	}
	if !r.Deleted {
		c.bytes(&r.Value, shared.MaxValueSize)
	}
	if c.reading && (v.Final && !r.Deleted || !causal && v.Stamp.Relay == 0 || causal && owned ||
		owned && v.Term == 0 && v.Owner == 0) {
		c.fail("impossible version")
	}
}

// Pace says how soon an update is to reach readers.
type Pace uint8

// The paces, from the least pressing.
const (
	Lazy   Pace = iota // no deadline
	Timed              // by the deadline
	AtOnce             // spawns and deletions, which no reader's looser Δ delays
)

// Urgency is the pace of the updates to one entity that a message stands for.
type Urgency struct {
	Pace Pace
	// Start and Deadline are, for Timed, the earliest call and the earliest deadline, in room time.
	Start, Deadline shared.Time
}

// Merge returns the urgency that satisfies both.
func (u Urgency) Merge(other Urgency) Urgency {
	switch {
	case u.Pace == Timed && other.Pace == Timed:
		return Urgency{Timed, min(u.Start, other.Start), min(u.Deadline, other.Deadline)}
	case other.Pace > u.Pace:
		return other
	}
	return u
}

// codeTimes codes the times of a Timed urgency. The caller has coded the pace.
func (u *Urgency) codeTimes(c *coder, made shared.Time) {
	if u.Pace > AtOnce {
		c.fail("unknown pace")
	}
	if u.Pace == Timed {
		c.before(made, &u.Start)
		c.after(u.Start, &u.Deadline)
	}
}
