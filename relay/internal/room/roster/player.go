package roster

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// connection is the state of a player's connection to this relay.
type connection uint8

const (
	neverConnected connection = iota // since this copy of the room was made
	connected
	disconnected
)

// Player is somebody who is in the room, or whose entities are.
type Player struct {
	id       entity.PlayerID
	present  bool
	version  entity.Version // of its record
	presence wire.Presence  // the record's last value
	// idleAt is when its record last changed or, if it is not present, when anything last happened to it.
	idleAt timebase.Instant

	connection     connection
	disconnectedAt timebase.Instant
	graceEnd       timebase.Instant // if this relay is its home and it is not connected
	kicked         error
	// changedGameAt is when it returned to find a new game in the room, or zero.
	changedGameAt timebase.RoomTime

	owned table.Set
	kinds map[*table.Kind]int // how many of each kind it owns
}

// ID returns the player's id.
func (p *Player) ID() entity.PlayerID { return p.id }

// Present reports whether the player is in the room, on any relay. It is for as long as its grace runs.
func (p *Player) Present() bool { return p.present }

// Presence returns the last value of the player's record.
func (p *Player) Presence() wire.Presence { return p.presence }

// Home returns the relay that the player last connected to.
func (p *Player) Home() entity.RelayID { return p.presence.Home }

// Joined returns the clock at which the player joined, which it keeps across reconnects.
func (p *Player) Joined() timebase.Logical { return timebase.Logical(p.presence.Joined) }

// RecordVersion returns the version of the player's record. Its Session numbers the player's latest connection.
func (p *Player) RecordVersion() entity.Version { return p.version }

// IdleAt returns when the player's record last changed or, if it has left, when anything last happened to it.
func (p *Player) IdleAt() timebase.Instant { return p.idleAt }

// Touch restarts the wait before a player who has left is forgotten.
func (p *Player) Touch(now timebase.Instant) { p.idleAt = now }

// Connected reports whether the player has a connection to this relay.
func (p *Player) Connected() bool { return p.connection == connected }

// Connect notes that this relay has welcomed the player.
func (p *Player) Connect() { p.connection = connected }

// Disconnect notes that the player's connection to this relay has ended.
func (p *Player) Disconnect(now, graceEnd timebase.Instant) {
	p.connection = disconnected
	p.disconnectedAt, p.graceEnd = now, graceEnd
}

// DisconnectedAt returns when the player's last connection to this relay ended, or zero.
func (p *Player) DisconnectedAt() timebase.Instant { return p.disconnectedAt }

// Kick keeps the player out for as long as the room remembers it. reason is what it is told.
func (p *Player) Kick(reason error) { p.kicked = reason }

// Kicked returns what Kick was given, or nil.
func (p *Player) Kicked() error { return p.kicked }

// ChangeGame notes that the player has returned from an earlier game of the same name.
func (p *Player) ChangeGame(at timebase.RoomTime) { p.changedGameAt = at }

// InEarlierGame reports whether what the player did or saw at the given time belongs to an earlier game.
func (p *Player) InEarlierGame(t timebase.RoomTime) bool { return t < p.changedGameAt }

// Owned returns the player's entities, in order of slot.
func (p *Player) Owned() []*table.Entry { return p.owned.Sorted() }

// OwnsAnything reports whether the player has any entity.
func (p *Player) OwnsAnything() bool { return len(p.owned) > 0 }

// OwnsKind reports whether the player has any entity of a kind.
func (p *Player) OwnsKind(k *table.Kind) bool { return p.kinds[k] > 0 }

// Seated reports whether the player takes one of the room's seats.
func (p *Player) Seated() bool { return p.place() == seat }

// Watching reports whether the player is in the room as a spectator.
func (p *Player) Watching() bool { return p.place() == gallery }

// place is what a player takes up of the room's capacity.
type place uint8

const (
	nowhere place = iota // it has left, or is a server
	seat
	gallery
)

func (p *Player) place() place {
	switch {
	case !p.present || p.presence.Server:
		return nowhere
	case p.presence.Spectator:
		return gallery
	}
	return seat
}

func (p *Player) setRecord(now timebase.Instant, e *table.Entry) {
	p.version = e.Version()
	p.present = !e.Deleted()
	p.idleAt = now
	if p.present {
		presence, _ := wire.ParseAs[*wire.Presence](e.Value()) // vetted on the way in
		p.presence = *presence
	}
}

func (p *Player) own(now timebase.Instant, e *table.Entry) {
	p.owned[e] = struct{}{}
	p.kinds[e.Kind()]++
	if !p.present {
		p.idleAt = now
	}
}

func (p *Player) disown(e *table.Entry) {
	if _, ok := p.owned[e]; ok {
		delete(p.owned, e)
		p.kinds[e.Kind()]--
	}
}
