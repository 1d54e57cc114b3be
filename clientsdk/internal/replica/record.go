package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// record is one version of an entity. The zero record stands for none.
//
// Invariant: mine is set only if this client wrote value. It must then see that the group does not lose it.
type record struct {
	version entity.Version
	traits  entity.Traits
	value   *encoded.Value // nil if deleted or absent
	absence wire.Absence
	orphan  bool // its owner is not in the room
	mine    bool
	made    timebase.Logical
	shownAt timebase.RoomTime // if mine, what the game's clock said when it was made
	place   wire.Place        // as of the last whole state, or own write
}

// recordOf returns the record in a packet's entry, in memory of its own.
func recordOf(in *wire.Entry) record {
	var value *encoded.Value
	if !in.Deleted {
		value = encoded.Copy(in.Value)
	}
	return record{
		version: in.Version, traits: in.Traits, value: value, absence: in.Absence, orphan: in.Orphan,
		made: timebase.Logical(in.Made), place: in.Place,
	}
}

// applyPatch turns r into the version that a patch with the given stamp describes.
func (r *record) applyPatch(p *wire.Patch, stamp timebase.Logical) error {
	value, err := r.value.Patched(p.Body)
	if err != nil {
		return err
	}
	lag := time.Duration(p.Lag) * time.Millisecond
	r.value = value
	r.version.Stamp.Clock = stamp.Wire()
	r.made = stamp.RoomTime().Add(-lag).Logical()
	r.mine = false
	return nil
}

func (r *record) setValue(value *encoded.Value) { r.value = value }

// outside returns the record that says that r's entity has left the client's area.
func (r *record) outside() *record {
	return &record{version: r.version, traits: r.traits, made: r.made, absence: wire.Outside}
}

// markMine notes that this client wrote the value, with what only its writer knows.
func (r *record) markMine(made timebase.Logical, shownAt timebase.RoomTime, place wire.Place) {
	r.mine = true
	r.made = made
	r.shownAt = shownAt
	r.place = place
}

func (r *record) stamp() timebase.Logical { return timebase.Logical(r.version.Stamp.Clock) }
func (r *record) hasVersion() bool        { return r.version != entity.Version{} }
func (r *record) isShared() bool          { return r.traits.Has(entity.TraitShared) }
func (r *record) isCausal() bool          { return r.traits.Has(entity.TraitCausal) }
func (r *record) moves() bool             { return r.traits.Has(entity.TraitMoves) }

func (r *record) owner() entity.PlayerID {
	if r.orphan {
		return 0
	}
	return r.version.Owner
}

// isTake reports whether r is the deletion that a Take made. Unlike any other of a spawned entity, it is not final.
func (r *record) isTake(id entity.ID) bool {
	deleted := r.value == nil && r.absence == wire.Present
	revocable := r.version.Term != 0 && !r.version.Final
	return deleted && revocable && id.Name() == ""
}

func (r *record) isUnownedSpawn() bool {
	return r.value != nil && r.version.Owner == 0 && r.version.Term == 1
}

// isBehind reports whether r, from a relay, is older than what the client has.
// An absence hides an entity whatever its version, but does not undo a deletion.
func (r *record) isBehind(previous *record) bool {
	ordered := previous.absence == wire.Present && (r.absence == wire.Present || previous.value == nil)
	return ordered && previous.version.Supersedes(r.version)
}

// predates reports whether r has another value than write, and one that was made before it.
func (r *record) predates(write *record) bool {
	return r.made < write.made && !encoded.Equal(r.value, write.value)
}

// lacks reports whether r, a relay's version, is from before a write. One that wins by its version can still be: relays
// that have not heard of each other's writes can stamp the earlier one later, and a grant can carry an old value.
func (r *record) lacks(write *record) bool {
	if write.version.Supersedes(r.version) {
		return true
	}
	if !write.isShared() && r.version.Term == write.version.Term {
		return false
	}
	return r.predates(write)
}

// drops reports whether r, a version under a later owner, is without the write that previous shows.
//
// A grant carries the value that the deciding relay had, and says when that was written. The new owner's writes
// do not, but a term says when it began, and a write that was stamped after that cannot have been carried over.
func (r *record) drops(previous *record, relay wire.Revision) bool {
	if previous.value == nil || r.value == nil {
		return false
	}
	if r.version.Term < previous.version.Term || encoded.Equal(previous.value, r.value) {
		return false
	}
	if r.version.Term == previous.version.Term {
		return r.version.Owner > previous.version.Owner // two players created one named entity
	}
	if r.made < previous.carriedSince(relay) {
		return true
	}
	termBegunBy := timebase.RoomTime(wire.TermBegunBy(r.version.Term))
	return previous.isWrite() && previous.stamp() > termBegunBy.Logical()
}

// revives reports whether r, a version under another owner, brings back a value from before the deletion that previous is.
// The relay that accepted r had not heard of the deletion. An entity that is created again has a later value.
func (r *record) revives(previous *record, relay wire.Revision) bool {
	deleted := previous.value == nil && previous.absence == wire.Present && previous.hasVersion()
	if !deleted || r.value == nil || r.isShared() || r.version.Owner == previous.version.Owner {
		return false
	}
	return r.version.Supersedes(previous.version) && r.made < previous.carriedSince(relay)
}

// isOwnersWrite reports whether r has a value that the given player wrote as the entity's owner.
func (r *record) isOwnersWrite(player entity.PlayerID) bool {
	return r.value != nil && r.version.Owner == player && r.isWrite()
}

// isWrite tells a player's write from a relay's grant.
func (r *record) isWrite() bool { return r.version.Session != 0 }

// carriedSince returns the earliest date that a grant can give its value, if that is r's or a later one.
func (r *record) carriedSince(relay wire.Revision) timebase.Logical {
	switch {
	case r.moves(): // a patch gives the time of a moving entity to the nearest millisecond
		return r.made.RoomTime().Add(-time.Millisecond).Logical()
	case r.isWrite() && relay > 0: // such a relay dates a later write no earlier than this one's stamp
		return r.stamp()
	case r.isWrite() && !r.mine: // made may be the stamp, which is later than the grant's date by the way to the relay
		return r.made.RoomTime().Add(-wire.MaxClockError).Logical()
	}
	return r.made
}
