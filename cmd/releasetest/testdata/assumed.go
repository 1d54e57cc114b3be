// Package snippet declares what the manual's fragments of code take for granted.
package snippet

import (
	"context"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

type (
	Bag   struct{ Items []string }
	Chest struct {
		Open bool
		Item string
	}
	Coin  struct{ Pos entity.Vec }
	Crate struct{ Label string }
	Door  struct{ Open bool }
	Emote struct{ Name string }
	Ship  struct {
		Pos, Vel entity.Vec
		X        float32
		Tick     uint64
	}
)

var (
	ctx      context.Context
	t        *testing.T
	room     *clientsdk.Room
	id, mine entity.ID
	errEmpty error

	url, stored string

	Coins  entity.Kind[Coin]
	Crates entity.Kind[Crate]
	Ships  entity.Kind[Ship]

	bags   *clientsdk.Set[Bag]
	chests *clientsdk.Set[Chest]
	coins  *clientsdk.Set[Coin]
	doors  *clientsdk.Set[Door]
	ships  *clientsdk.Set[Ship]

	crate    Crate
	me, ship Ship

	checkBan   func(ctx context.Context, account string) error
	runEnemies func(ctx context.Context, room *clientsdk.Room) error
)
