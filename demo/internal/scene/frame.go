// Package scene draws the game from a plain description of it, and says what keys
// and the mouse mean. It knows neither Ebiten nor the network.
package scene

import (
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/diff"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// Frame is all that one picture shows.
type Frame struct {
	Now   time.Time
	State control.State
	Panes [control.Relays]Pane
	// Home is the index of the pane whose client plays You.
	Home int
	// Player is the person, and You its avatar.
	Player entity.PlayerID
	You    entity.ID
	Name   string
	// Raw draws avatars where their latest updates had them, with no smoothing.
	Raw bool

	// Tiles and Entities say how the panes' copies of each tile, avatar and bomb compare.
	Tiles    [world.Cells]diff.Verdict
	Entities map[entity.ID]diff.Verdict
	Count    diff.Count
	History  diff.History

	// Trips is the latest causal writes, newest first.
	Trips []Trip

	Pointer Pointer
	// Pointed is the entity under the pointer, if any.
	Pointed *Inspection
	// Read is the latest timed read, if any.
	Read     *Read
	Progress Progress
	// Trouble is a failure of the demo itself, rather than a fault that it was asked for.
	Trouble string

	naming       bool // keys go to draft
	draft        []rune
	inspectorTab bool
}

// Pane is what one client knows.
type Pane struct {
	Connected bool
	// Relay is where the client really is, which after a kill is not its home.
	Relay   entity.RelayID
	RTT     time.Duration
	Tiles   [world.Cells]Paint
	Avatars []Figure
	Marks   []Mark
	Bombs   []Bomb
	// Full says which of world.ChestCells can be opened, and Bag is that of the person who plays You.
	Full [len(world.ChestCells)]bool
	Bag  world.Bag
	// People leaves out the spectators that fill the other panes.
	People map[entity.PlayerID]Person
	Host   entity.PlayerID

	news []news
}

// Person is a player or a bot, with the latest thing that it called out.
type Person struct {
	Name   string
	Phrase world.Phrase
	Spoke  time.Time
	// Away says that it has no connection, and that the room is keeping its place.
	Away bool
}

// Bomb is a pickup as drawn.
type Bomb struct {
	ID entity.ID
	At world.Vec
}

// Paint is a tile, with what is needed to animate its latest change.
type Paint struct {
	Team, Was world.Team
	Changed   time.Time
	// Refused is when the relay last turned down this client's paint here.
	Refused time.Time
}

// Figure is an avatar as drawn.
type Figure struct {
	ID    entity.ID
	Owner entity.PlayerID
	world.Avatar
	// Shown is where it is drawn. Gaze is at most 1 long.
	Shown, Gaze world.Vec
}

// MarkLife is how long a Mark stays on the floor.
const MarkLife = 1800 * time.Millisecond

// Mark is the trace of one write to an avatar, left when it reached a pane.
type Mark struct {
	At    world.Vec
	Timed bool
	Made  time.Time
}

// Target is an avatar, or if Avatar is zero the tile on Cell.
type Target struct {
	Avatar entity.ID
	Cell   world.Cell
}

// IsTile reports whether the target is a tile.
func (t Target) IsTile() bool { return t.Avatar == entity.ID{} }

// Copy is one client's version of an entity.
type Copy struct {
	Exists bool
	Team   world.Team
	At     world.Vec // of an avatar
	Stamp  entity.Stamp
	// Pending marks the client's own write, which no relay has stamped yet.
	Pending bool
}

// Inspection is one entity in every pane.
type Inspection struct {
	Target Target
	Copies [control.Relays]Copy
}

// Read is a timed read made by a click.
type Read struct {
	Target  Target
	Pane    int
	Delta   time.Duration
	Started time.Time
	// Before is what the pane had when it was clicked.
	Before Copy

	// The rest is set once Done.
	Done    bool
	Took    time.Duration
	Fetched bool // the relay was asked
	Got     Copy
	Err     error
}
