package world

import (
	"fmt"
	"math/rand/v2"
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

// Dealer puts bombs out while its client is the room's host. Any client
// can become that, so each needs one. It is not safe for concurrent use.
type Dealer struct {
	room   *clientsdk.Room
	bombs  *clientsdk.Set[Bomb]
	random *rand.Rand
	next   time.Time
	// releases has the bombs that this client has spawned and still owns.
	releases map[entity.ID]clientsdk.Request
}

// NewDealer returns a dealer that picks its places with random.
func NewDealer(room *clientsdk.Room, random *rand.Rand) *Dealer {
	return &Dealer{room: room, bombs: clientsdk.Open(room, Bombs), random: random, releases: map[entity.ID]clientsdk.Request{}}
}

// Deal does what is due. Call it once a frame. It never waits.
func (d *Dealer) Deal() error {
	now := d.room.Now()
	due := !now.Before(d.next)
	for id, release := range d.releases {
		done, err := release.Result()
		if info, _ := d.bombs.Info(id); info.Owner != d.room.Player() || done && err == nil {
			delete(d.releases, id)
		} else if done && due {
			d.releases[id] = d.bombs.Release(id) // the relays could not decide the last one
		}
	}
	if !due {
		return nil
	}
	d.next = now.Add(dealInterval)
	if d.room.Host() != d.room.Player() || d.bombs.Len() >= bombsOut {
		return nil
	}
	id, err := d.bombs.Spawn(Bomb{At: Cell(d.random.IntN(Cells)).Centre()})
	if err != nil {
		return fmt.Errorf("put a bomb out: %w", err)
	}
	d.releases[id] = d.bombs.Release(id)
	return nil
}
