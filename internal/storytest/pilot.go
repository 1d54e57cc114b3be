//go:build !js

package storytest

import (
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Ship is the value of a kind that moves.
type Ship struct{ Pos, Vel entity.Vec }

// ShipMotion tells entity.Moves where a Ship is going.
func ShipMotion(s Ship) entity.Motion { return entity.Motion(s) }

// Ships is an owned kind that moves.
var Ships = entity.NewKind[Ship]("ship", entity.Moves(ShipMotion))

// Frame is how far Fly advances a ship.
const Frame = 16 * ms

// Pilot flies one ship.
type Pilot struct {
	*clientsdk.Set[Ship]
	t  *testing.T
	ID entity.ID
	Ship
}

// Launch spawns a ship at rest on the x axis.
func Launch(t *testing.T, p Player, kind entity.Kind[Ship], x float32) *Pilot {
	t.Helper()
	pl := &Pilot{Set: clientsdk.Open(p.Room, kind), t: t, Ship: Ship{Pos: entity.Vec{X: x}}}
	var err error
	pl.ID, err = pl.Spawn(pl.Ship)
	Must(t, err)
	return pl
}

// Fly advances the ship by one Frame, and reports whether Move chose a timed write. It does not sleep.
func (pl *Pilot) Fly() (timed bool) {
	pl.t.Helper()
	pl.Pos = pl.Pos.Add(pl.Vel.Scale(float32(Frame.Seconds())))
	timed, err := pl.Move(pl.ID, pl.Ship)
	Must(pl.t, err)
	return timed
}

// Jump teleports the ship along the x axis.
func (pl *Pilot) Jump(x float32) {
	pl.t.Helper()
	pl.Pos.X = x
	Must(pl.t, pl.Teleport(pl.ID, pl.Ship))
}
