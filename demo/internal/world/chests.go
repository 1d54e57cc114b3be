package world

import (
	"errors"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// The causal kinds. Nobody sees an item in a bag without the chest that it came from having been opened.
var (
	Chests = entity.NewKind[Chest]("chest", entity.Causal())
	Bags   = entity.NewKind[Bag]("bag", entity.Causal())
)

// ChestCells is where the chests stand: by the left wall and by the right. Each is named by its cell's ID.
var ChestCells = [...]Cell{Rows / 2 * Columns, (Rows/2+1)*Columns - 1}

// refill is how long a chest stays open and empty.
const refill = 5 * time.Second

// Item is something that a chest gives.
type Item uint8

// The items, and how many sorts there are.
const (
	Coin Item = iota
	Key
	Pearl
	Items
)

// String returns the item's name.
func (i Item) String() string { return [...]string{"coin", "key", "pearl"}[i%Items] }

// Chest gives each sort of item in turn. The zero value has never been opened.
type Chest struct {
	Openings uint32
	// Opened is by the room clock, so a chest refills everywhere at once with no further write.
	Opened time.Time
}

// Full reports whether the chest can be opened.
func (c Chest) Full(now time.Time) bool { return now.Sub(c.Opened) >= refill }

// Bag is a player's inventory: how many it has of each Item.
type Bag struct{ Counts [Items]uint32 }

// BagID names a player's bag.
func BagID(player entity.PlayerID) entity.ID { return entity.Named(player.String()) }

// Loot opens a full chest that the player touches, once a visit, and puts its item in the player's bag,
// in one transaction. Two players who have not yet seen each other open a chest both get its item.
func (p *Player) Loot() (item Item, found bool, err error) {
	i := slices.IndexFunc(ChestCells[:], func(c Cell) bool { return c.Centre().Sub(p.At()).Len() <= reach })
	if p.looted = p.looted && i >= 0; i < 0 || p.looted {
		return 0, false, nil
	}
	chestID, bagID := ChestCells[i].ID(), BagID(p.room.Player())
	err = p.room.Update(func(tx *clientsdk.Tx) error {
		chests, bags, now := p.chests.In(tx), p.bags.In(tx), p.room.Now()
		chest, _ := chests.Get(chestID)
		if item, found = Item(chest.Openings%uint32(Items)), chest.Full(now); !found {
			return nil
		}
		bag, _ := bags.Get(bagID)
		bag.Counts[item]++
		return errors.Join(chests.Write(chestID, Chest{Openings: chest.Openings + 1, Opened: now}), bags.Write(bagID, bag))
	})
	p.looted = found
	return item, found && err == nil, err
}
