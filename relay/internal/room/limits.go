package room

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/roster"
	"github.com/driftless-go/driftless/relay/internal/room/table"
	"github.com/driftless-go/driftless/shared"
)

var errSpectator = fmt.Errorf("%w: a spectator cannot write", shared.ErrRefused)

func describe(key wire.Key) string { return fmt.Sprintf("%q entity %v", key.Kind, key.ID) }

// refusal names the entity in an error.
func refusal(key wire.Key, cause error) error { return fmt.Errorf("%s: %w", describe(key), cause) }

// limits makes the checks on a client's write that do not depend on the order of writes: its role, its kind, and
// the room's limits. Live and causal writes both pass here.
//
// Invariant: no write that this relay accepts takes the table, with what is reserved, past Config.Limits.
// What another relay has accepted is merged regardless, or the copies would differ.
type limits struct {
	*env
	table  *table.Table
	roster *roster.Roster
	rules  *rules

	// reservations is what the hidden bundles that were accepted here will add, in order, and reserved their sum.
	reservations ring.Ring[table.Footprint]
	reserved     table.Footprint
}

// reserve sets room aside for a bundle until it is shown.
func (l *limits) reserve(size table.Footprint) {
	l.reservations.Push(size)
	l.reserved = l.reserved.Plus(size)
}

// releaseOldest notes that the oldest bundle accepted here has been shown.
func (l *limits) releaseOldest() {
	if l.reservations.Len() > 0 {
		l.reserved = l.reserved.Minus(l.reservations.Pop())
	}
}

// checkWrite vets a write to e, which may be nil. besides is what earlier writes of its bundle would add.
func (l *limits) checkWrite(s *Session, e *table.Entry, w *wire.Record, besides table.Footprint) error {
	switch {
	case s.role.Spectator:
		return errSpectator
	case !w.Traits.Valid():
		return fmt.Errorf("%w: no kind can have the traits %#x", shared.ErrInvalid, uint8(w.Traits))
	case w.Traits.Has(entity.TraitDurable) && l.cfg.Disk == nil:
		return errNoDisk
	case w.Key.Kind == wire.SystemKind:
		return cmp.Or(checkSystem(w), l.checkHost(s))
	}
	if err := l.checkKind(e, w); err != nil {
		return err
	}
	if err := l.checkSpace(e, w, besides); err != nil {
		return err
	}
	if w.Deleted {
		return nil
	}
	if err := l.checkValue(w.Value); err != nil {
		return fmt.Errorf("%s from player %v: %w", describe(w.Key), s.id.Player, err)
	}
	return nil
}

// checkHost refuses a change to the room's settings from anyone but the host or a server.
func (l *limits) checkHost(s *Session) error {
	if !s.role.Server && l.roster.Host() != s.id.Player {
		return fmt.Errorf("%w: only the host can change the room's settings", shared.ErrNotHost)
	}
	return nil
}

func (l *limits) checkKind(e *table.Entry, w *wire.Record) error {
	if err := l.rules.checkKind(w.Key.Kind, w.Traits); err != nil {
		return err
	}
	k, traits := l.table.Kind(w.Key.Kind), w.Traits
	if e != nil {
		traits = e.Traits()
	} else if k != nil && !k.Provisional() {
		traits = k.Traits()
	}
	if traits != w.Traits {
		return fmt.Errorf("%w: %q is (%v) here, and (%v) in this program", shared.ErrKindMismatch, w.Key.Kind, traits, w.Traits)
	}
	if k == nil {
		return l.checkKindCount(0)
	}
	return nil
}

// checkKindCount refuses one more kind, besides a number that are about to be added.
func (l *limits) checkKindCount(besides int) error {
	if l.table.Kinds()+besides > wire.MaxKinds {
		return fmt.Errorf("%w: a room has at most %d kinds", shared.ErrLimit, wire.MaxKinds)
	}
	return nil
}

func (l *limits) checkSpace(e *table.Entry, w *wire.Record, besides table.Footprint) error {
	limit, growth := l.cfg.Limits, growthOf(e, w)
	used := l.table.Live().Plus(l.reserved).Plus(besides)
	growsOnDisk := growth != table.Footprint{} && w.Traits.Has(entity.TraitDurable)
	switch {
	case e == nil && l.table.Len() >= limit.Entities+limit.Players+limit.Spectators+3*maxTombstones:
		return fmt.Errorf("%w: entities are being deleted faster than the room can forget them", shared.ErrLimit)
	case growth.Entities > 0 && used.Entities >= limit.Entities:
		return fmt.Errorf("%w: a room has at most %d entities", shared.ErrLimit, limit.Entities)
	case growsOnDisk && l.cfg.Disk.Size() >= limit.Disk:
		return fmt.Errorf("%w: the relay's durable entities take at most %d bytes of disk", shared.ErrLimit, limit.Disk)
	case growth.Bytes > 0 && used.Bytes+growth.Bytes > limit.Bytes:
		return fmt.Errorf("%w: a room's values take at most %d bytes", shared.ErrLimit, limit.Bytes)
	}
	return nil
}

// growthOf returns what a write to e, which may be nil, adds to the room.
func growthOf(e *table.Entry, w *wire.Record) table.Footprint {
	switch {
	case w.Deleted:
		return table.Footprint{}
	case e == nil || e.Deleted():
		return table.Footprint{Entities: 1, Bytes: len(w.Value)}
	}
	return table.Footprint{Bytes: max(0, len(w.Value)-len(e.Value()))}
}

// checkValue vets the value of an entity or an event.
func (l *limits) checkValue(value []byte) error {
	if limit := l.cfg.Limits.ValueSize; len(value) > limit {
		return fmt.Errorf("%w: a value takes at most %d bytes on this relay, and this one %d", shared.ErrLimit, limit, len(value))
	}
	err := entity.Validate(value, l.cfg.Limits.ValueDepth)
	if errors.Is(err, shared.ErrBadValue) {
		l.count(count.BadMessages)
	}
	return err
}

// checkSystem vets a player's record or the room's.
func checkSystem(record *wire.Record) error {
	if record.Key == wire.RoomKey() && !record.Deleted && record.Traits == entity.TraitShared {
		_, err := wire.ParseAs[*wire.Settings](record.Value)
		return err
	}
	owner := record.Version.Owner
	isPlayers := owner != 0 && record.Key == wire.PlayerKey(owner)
	if !isPlayers || record.Version.Final || record.Traits != 0 {
		return fmt.Errorf("%w: malformed record of a player or a room", shared.ErrProtocol)
	}
	if record.Deleted {
		return nil
	}
	_, err := wire.ParseAs[*wire.Presence](record.Value)
	return err
}
