package session

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// hopTime is the least time that the picture gives a write for one hop round the ring.
const hopTime = 350 * time.Millisecond

// followChests reads the chests and the person's bag at one moment, so that the picture never has half an opening.
func (p *pane) followChests(view *scene.Pane, person entity.PlayerID) error {
	now := p.room.Now()
	return p.room.View(func(tx *clientsdk.Tx) error {
		for i, cell := range world.ChestCells {
			chest, _ := p.chests.In(tx).Get(cell.ID())
			view.Full[i] = chest.Full(now)
		}
		view.Bag, _ = p.bags.In(tx).Get(world.BagID(person))
		return nil
	})
}

// followRing moves each write in the picture towards where it really is, slowly enough to be seen.
func followRing(f *scene.Frame, dt time.Duration) {
	var trips []scene.Trip
	for _, j := range f.State.Journeys {
		if j.Number == 0 {
			break
		}
		trip := scene.Trip{Name: "Someone"}
		if i := slices.IndexFunc(f.Trips, func(t scene.Trip) bool { return t.Number == j.Number }); i >= 0 {
			trip = f.Trips[i]
		}
		for i := range control.Relays {
			if person, ok := f.Panes[i].People[j.Writer]; ok {
				trip.Name = person.Name
			}
		}
		trip.Journey, trip.Shown = j, min(trip.Shown+float32(dt)/float32(hopTime), float32(j.Stage))
		trips = append(trips, trip)
	}
	f.Trips = trips
}
