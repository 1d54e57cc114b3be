package world

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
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
	owned  []entity.ID // at the last deal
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
	d.releaseStuck()
	if d.room.Host() != d.room.Player() || d.bombs.Len() >= bombsOut {
		return nil
	}
	cell := Cell((1+d.random.IntN(Rows-2))*Columns + 1 + d.random.IntN(Columns-2)) // clear of the walls and their chests
	id, err := d.bombs.Spawn(Bomb{At: cell.Centre()})
	if err != nil {
		return fmt.Errorf("put a bomb out: %w", err)
	}
	d.bombs.Release(id) // if the relays cannot decide that now, releaseStuck asks again
	return nil
}

// releaseStuck lets go of any bomb that this client has owned since the last deal. A winner
// deletes its bomb at once, so such a one is left from a release or a claim that went undecided.
func (d *Dealer) releaseStuck() {
	var owned []entity.ID
	for id := range d.bombs.All() {
		if info, _ := d.bombs.Info(id); info.Owner != d.room.Player() {
			continue
		}
		if owned = append(owned, id); slices.Contains(d.owned, id) {
			d.bombs.Release(id)
		}
	}
	d.owned = owned
}
