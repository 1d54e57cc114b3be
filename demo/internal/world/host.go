package world

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
)

const (
	// bombsOut is how many bombs a host keeps on the floor. Each side of
	// a long partition has a host, so after one there can be more.
	bombsOut     = 2
	dealInterval = 3 * time.Second
)

// Dealer puts bombs out while its client is the room's host. Any player
// can become that, so each needs one. It is not safe for concurrent use.
type Dealer struct {
	room   *clientsdk.Room
	bombs  *clientsdk.Set[Bomb]
	random *rand.Rand
	next   time.Time
}

// NewDealer returns a dealer that picks its places with random.
func NewDealer(room *clientsdk.Room, random *rand.Rand) *Dealer {
	return &Dealer{room: room, bombs: clientsdk.Open(room, Bombs), random: random}
}

// Deal does what is due. Call it once a frame. It never waits.
func (d *Dealer) Deal() error {
	now := d.room.Now()
	if now.Before(d.next) {
		return nil
	}
	d.next = now.Add(dealInterval)
	if d.room.Host() != d.room.Player() || d.bombs.Len() >= bombsOut {
		return nil
	}
	cell := Cell((1+d.random.IntN(Rows-2))*Columns + 1 + d.random.IntN(Columns-2)) // clear of the walls and their chests
	if _, err := d.bombs.SpawnUnowned(Bomb{At: cell.Centre()}); err != nil {
		return fmt.Errorf("put a bomb out: %w", err)
	}
	return nil
}
