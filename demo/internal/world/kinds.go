// Package world has the game's rules: players glide over a floor and paint it.
package world

import (
	"time"

	"github.com/driftless-go/driftless/entity"
)

// LazyInterval is how long a client of the game holds a lazy write back.
const LazyInterval = 250 * time.Millisecond

// The game's kinds. Only its owner moves an avatar, and anyone paints a tile.
var (
	Avatars = entity.NewKind[Avatar]("avatar")
	Tiles   = entity.NewKind[Tile]("tile", entity.Shared())
)

// Team is a colour of paint. Each relay is home to the team of its number.
type Team uint8

// The teams. NoTeam is bare floor.
const (
	NoTeam Team = iota
	Coral
	Mint
	Violet
)

// Known returns t, or NoTeam if t is none of the teams.
func (t Team) Known() Team {
	if t > Violet {
		return NoTeam
	}
	return t
}

// String returns the name of the team's colour.
func (t Team) String() string { return [...]string{"bare", "coral", "mint", "violet"}[t.Known()] }

// Tile is the paint on one cell. A cell that nobody has painted has no tile.
type Tile struct{ Team Team }

// Avatar is a player's body.
type Avatar struct {
	Team Team
	Bot  bool
	At   Vec
	// Step counts the owner's writes, so that two copies tell which is ahead.
	Step uint32
	// Crossings counts changes of region, and Crossed is where the latest was. A reader
	// may get a later lazy write in place of the timed one, and still learns of it here.
	Crossings uint32
	Crossed   Vec
}
