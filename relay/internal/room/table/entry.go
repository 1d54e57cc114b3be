package table

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/patch"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Entry is the newest version of one entity. It is one allocation, since forwarding visits it for every update.
type Entry struct {
	kind   *Kind
	id     entity.ID
	slot   uint32
	traits entity.Traits

	deleted      bool
	orphan       bool // its owner is not in the room
	parked       bool
	inTombstones bool
	preEpoch     bool
	pins         int32

	version entity.Version
	made    timebase.RoomTime
	timing  wire.Timing
	place   wire.Place
	track   patch.Track

	lastNote  uint64
	patches   *patchCache
	deferrals *deferrals
	last      *LastValue
}

// Key returns the entity's key.
func (e *Entry) Key() wire.Key { return wire.Key{Kind: e.kind.name, ID: e.id} }

// Kind returns the entity's kind.
func (e *Entry) Kind() *Kind { return e.kind }

// Slot returns the number by which packets name the entity.
func (e *Entry) Slot() uint32 { return e.slot }

// Traits returns the traits of the entity's last write.
func (e *Entry) Traits() entity.Traits { return e.traits }

// Shared reports whether anyone can write the entity.
func (e *Entry) Shared() bool { return e.traits.Has(entity.TraitShared) }

// Stays reports whether the entity stays when its owner leaves.
func (e *Entry) Stays() bool { return e.traits.Has(entity.TraitStays) }

// Moves reports whether the entity has a position.
func (e *Entry) Moves() bool { return e.traits.Has(entity.TraitMoves) }

// Causal reports whether the entity is shown only in cuts.
func (e *Entry) Causal() bool { return e.traits.Has(entity.TraitCausal) }

// Durable reports whether the entity is kept on the disk.
func (e *Entry) Durable() bool { return e.traits.Has(entity.TraitDurable) }

// System reports whether the entity is a player's record or the room's.
func (e *Entry) System() bool { return e.kind.name == wire.SystemKind }

// Version returns the entity's version.
func (e *Entry) Version() entity.Version { return e.version }

// Clock returns the Lamport clock of the version's stamp.
func (e *Entry) Clock() timebase.Logical { return timebase.Logical(e.version.Stamp.Clock) }

// Made returns when the writer made the version.
func (e *Entry) Made() timebase.RoomTime { return e.made }

// Timing returns what is kept of the last write for the game's rules.
func (e *Entry) Timing() wire.Timing { return e.timing }

// Position returns where a moving entity is.
func (e *Entry) Position() wire.Point { return e.place.At }

// Value returns the value, which is good until the entry next changes.
func (e *Entry) Value() []byte { return e.track.Value() }

// Rev returns the revision, which counts this relay's changes to the entry from 1.
func (e *Entry) Rev() uint64 { return e.track.Rev() }

// Deleted reports whether the entry is a tombstone.
func (e *Entry) Deleted() bool { return e.deleted }

// Taken reports whether the entity was deleted by a take.
func (e *Entry) Taken() bool {
	record := e.Record()
	return record.IsTake()
}

// Orphan reports whether the entity has an owner who is not in the room.
func (e *Entry) Orphan() bool { return e.orphan }

// GoneWithOwner reports whether the entity is out of sight until its owner returns.
func (e *Entry) GoneWithOwner() bool { return e.orphan && !e.Stays() }

// Visible reports whether the entity exists for players.
func (e *Entry) Visible() bool { return !e.deleted && !e.GoneWithOwner() }

// Parked reports whether the entity is outside the room's limits.
func (e *Entry) Parked() bool { return e.parked }

// Owner returns who owns the entity and is in the room, or zero.
func (e *Entry) Owner() entity.PlayerID {
	if e.orphan {
		return 0
	}
	return e.version.Owner
}

// Record returns the entry's version, whole. Its value is good until the entry next changes.
func (e *Entry) Record() wire.Record {
	return wire.Record{
		Key: e.Key(), Traits: e.traits, Version: e.version, Made: e.made.Wire(),
		Deleted: e.deleted, Place: e.place, Value: e.track.Value(),
	}
}

// Update returns the record with all that another relay is to have of it.
func (e *Entry) Update(urgency wire.Urgency) wire.Update {
	return wire.Update{Record: e.Record(), Urgency: urgency, Timing: e.timing}
}

// Pin keeps the entry in its slot until Unpin, while a client or a neighbour has yet to be told of it.
func (e *Entry) Pin() { e.pins++ }

// Unpin undoes one Pin.
func (e *Entry) Unpin() { e.pins-- }

// LastNote returns the index of the entity's last note in the room's journal, or zero.
// The journal keeps it here to spare every update a look-up.
func (e *Entry) LastNote() uint64 { return e.lastNote }

// SetLastNote is for the journal alone.
func (e *Entry) SetLastNote(index uint64) { e.lastNote = index }

// MarkPreEpoch notes that a relay of an earlier epoch may have the entity, so its tombstone must be kept for long.
// A replaced relay is no member, so the group looks fully synced, but it may return with a live copy and resurrect it.
// It cannot resurrect a causal entity, but its players would take one that has gone with no tombstone for a lost write.
func (e *Entry) MarkPreEpoch() { e.preEpoch = !e.System() }

// PreEpoch reports whether MarkPreEpoch applies to the entity.
func (e *Entry) PreEpoch() bool { return e.preEpoch }

func (e *Entry) footprint() Footprint {
	if e.deleted || e.System() {
		return Footprint{}
	}
	return Footprint{1, len(e.track.Value())}
}

// patchableTo reports whether u differs only as a patch can say: in its value, its position and its clock.
func (e *Entry) patchableTo(u *wire.Update) bool {
	if e.deleted || u.Deleted || e.Causal() {
		return false
	}
	restamped := e.version
	restamped.Stamp.Clock = u.Version.Stamp.Clock
	return restamped == u.Version && e.traits == u.Traits && e.place.Jumps == u.Place.Jumps
}

func (e *Entry) patch(u *wire.Update) {
	e.track.Set(u.Value, e.Rev()+1)
	e.setVersion(u)
}

func (e *Entry) replace(u *wire.Update, orphan bool) {
	e.track.Reset(u.Value, e.Rev()+1)
	e.setVersion(u)
	e.traits = u.Traits
	e.deleted = u.Deleted
	e.orphan = orphan
}

func (e *Entry) setVersion(u *wire.Update) {
	e.version = u.Version
	e.made = u.MadeAt()
	e.timing = u.Timing
	e.place = u.Place
	e.parked = false
}

// setOrphan starts a revision that cannot be patched to, since only a whole entry says whether the owner is there.
func (e *Entry) setOrphan(orphan bool) {
	e.orphan = orphan
	e.track.Reset(e.track.Value(), e.Rev()+1)
}

func (e *Entry) setParked(parked bool)        { e.parked = parked }
func (e *Entry) setInTombstones(listed bool)  { e.inTombstones = listed }
func (e *Entry) setLastValue(last *LastValue) { e.last = last }
