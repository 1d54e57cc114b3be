// Package world has the game's rules: players glide over a floor, paint it, race for bombs and open chests.
package world

import (
	"time"

	"github.com/driftless-go/driftless/entity"
)

// LazyInterval is how long a client of the game defers a lazy write.
const LazyInterval = 250 * time.Millisecond

// The game's live kinds and its event. Only its owner moves an avatar, anyone
// paints a tile, and a bomb belongs to nobody until it is taken.
var (
	Avatars = avatarKind()
	Tiles   = entity.NewKind[Tile]("tile", entity.Shared())
	Bombs   = entity.NewKind[Bomb]("bomb", entity.Stays())
	Emotes  = entity.NewEventKind[Emote]("emote")
)

func avatarKind(options ...entity.Option) entity.Kind[Avatar] {
	return entity.NewKind[Avatar]("avatar", append(options, entity.Moves(func(a Avatar) entity.Motion {
		return entity.Motion{Pos: entity.Vec{X: a.At.X, Y: a.At.Y}, Vel: entity.Vec{X: a.Velocity.X, Y: a.Velocity.Y}}
	}))...)
}

// Team is a colour of paint. Each relay is home to the team of its number.
type Team uint8

// The teams. NoTeam is bare floor, and White is a cheat's paint, which the relays refuse.
const (
	NoTeam Team = iota
	Coral
	Mint
	Violet
	White
)

// Known returns t, or NoTeam if t is none of the colours.
func (t Team) Known() Team {
	if t > White {
		return NoTeam
	}
	return t
}

// Plays reports whether t is one of the three teams.
func (t Team) Plays() bool { return t >= Coral && t <= Violet }

// String returns the name of the team's colour.
func (t Team) String() string {
	return [...]string{"bare", "coral", "mint", "violet", "white"}[t.Known()]
}

// Tile is the paint on one cell. A cell that nobody has painted has no tile.
type Tile struct{ Team Team }

// Avatar is a player's body.
type Avatar struct {
	Team         Team
	Bot          bool
	At, Velocity Vec
	// Step counts the owner's writes, so that two copies tell which is ahead.
	Step uint32
	// Timed counts the timed writes, and TimedAt is where the latest was. They are only for
	// the picture: a reader may get a later lazy write in place of the timed one.
	Timed   uint32
	TimedAt Vec
}

// Bomb is a pickup. It splashes the paint of the one player who gets it.
type Bomb struct{ At Vec }

// Emote is something that a player calls out.
type Emote struct{ Phrase Phrase }

// Phrase is one of the things that can be called out.
type Phrase uint8

// The phrases, and how many there are.
const (
	Hello Phrase = iota
	Cheer
	Mine
	Oops
	Phrases
)

// String returns the words of the phrase.
func (p Phrase) String() string {
	return [...]string{"Hello!", "Nice one!", "Mine!", "Oh no!", "…"}[min(p, Phrases)]
}
