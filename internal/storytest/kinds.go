//go:build !js

package storytest

import "github.com/driftless-go/driftless/entity"

// Thing is the value of most entities and events. N tells values apart, and Blob makes one large.
type Thing struct {
	N    int32
	Blob []byte
}

var (
	// Avatars is an owned kind, whose entities leave with their owners.
	Avatars = entity.NewKind[Thing]("avatar")
	// Tiles is a kind that anyone may write.
	Tiles = entity.NewKind[Thing]("tile", entity.Shared())
	// Items is a causal kind.
	Items = entity.NewKind[Thing]("item", entity.Causal())
	// Pickups is an owned kind, whose entities stay when their owners leave.
	Pickups = entity.NewKind[Thing]("pickup", entity.Stays())
	// Shouts is a kind of event.
	Shouts = entity.NewEventKind[Thing]("shout")
)

// X and Y are ids that every player knows, for entities of Tiles and Items.
var (
	X = entity.Named("x")
	Y = entity.Named("y")
)
