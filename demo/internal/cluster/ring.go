package cluster

import (
	"maps"
	"slices"
	"sync"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// mostHidden bounds one look at a relay. It is about an hour of openings with the ring broken.
const mostHidden = 2048

// ringLog notes each opening of a chest as a relay accepts it, since on a quick
// network a write is round the ring before anyone can look. The zero value is ready.
type ringLog struct {
	mu       sync.Mutex
	journeys control.Journeys
	bags     [len(control.Journeys{})]world.Bag // what each wrote
}

func (l *ringLog) accepted(origin entity.RelayID, writer entity.PlayerID, bag world.Bag) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, j := range l.journeys {
		if j.Writer == writer && l.bags[i] == bag { // sent again after a change of relay
			return
		}
	}
	number := l.journeys[0].Number + 1
	copy(l.journeys[1:], l.journeys[:])
	copy(l.bags[1:], l.bags[:])
	l.journeys[0], l.bags[0] = control.Journey{Number: number, Writer: writer, Origin: origin}, bag
}

func (l *ringLog) latest() control.Journeys {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.journeys
}

// Observe is State with its Journeys, for which it asks every running relay what it holds hidden.
func (c *Cluster) Observe() control.State {
	s := c.State()
	s.Journeys = c.ring.latest()
	stages := c.hiddenStages()
	// A writer's hidden writes are its latest ones, so the two lists line up from the newest.
	for i := range s.Journeys {
		j := &s.Journeys[i]
		if j.Stage = control.Visible; len(stages[j.Writer]) > 0 {
			newest := slices.Max(slices.Collect(maps.Keys(stages[j.Writer])))
			j.Stage = stages[j.Writer][newest]
			delete(stages[j.Writer], newest)
		}
	}
	return s
}

// hiddenStages returns how far each hidden write has come, by writer and serial.
func (c *Cluster) hiddenStages() map[entity.PlayerID]map[uint64]int {
	stages := map[entity.PlayerID]map[uint64]int{}
	for _, id := range c.relays.IDs() {
		if !c.relays.Running(id) {
			continue
		}
		for _, w := range c.relays.Relay(id).HiddenWrites(roomName, mostHidden) {
			if stages[w.Writer] == nil {
				stages[w.Writer] = map[uint64]int{}
			}
			hops := (int(id)-int(w.Origin)+control.Relays)%control.Relays + (w.Lap-1)*control.Relays
			stages[w.Writer][w.Serial] = max(stages[w.Writer][w.Serial], hops)
		}
	}
	return stages
}
