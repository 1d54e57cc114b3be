package cluster

import (
	"maps"
	"slices"
	"sync"

	"github.com/driftless-go/driftless/clientsdk"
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
	group    control.Group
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
	l.journeys[0], l.bags[0] = control.Journey{Number: number, Writer: writer, Origin: origin, Group: l.group}, bag
}

func (l *ringLog) latest() (control.Group, control.Journeys) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.group, l.journeys
}

// record keeps what a look at the ring found, so that a journey that has ended keeps its route when the group changes.
func (l *ringLog) record(s control.State) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.group = s.Group
	for _, seen := range s.Journeys {
		if i := slices.IndexFunc(l.journeys[:], func(j control.Journey) bool { return j.Number == seen.Number }); i >= 0 {
			l.journeys[i] = seen
		}
	}
}

// group returns the room's group as a bot on a running relay has it, or last if there is no such bot just now.
func (c *Cluster) group(last control.Group) control.Group {
	for _, room := range c.botRooms {
		if status := room.Status(); status.State == clientsdk.Connected && c.relays.Running(status.Relay) {
			var g control.Group
			for i, id := range c.relays.IDs() {
				g.Out[i] = !slices.Contains(status.Group, id)
			}
			return g
		}
	}
	return last
}

// Observe is State with its Group and Journeys, for which it asks every running relay what it holds hidden.
func (c *Cluster) Observe() control.State {
	s := c.State()
	s.Group, s.Journeys = c.ring.latest()
	s.Group = c.group(s.Group)
	stages := c.hiddenStages(s.Group)
	// A writer's hidden writes are its latest ones, so the two lists line up from the newest.
	for i := range s.Journeys {
		j := &s.Journeys[i]
		if j.Stage != control.Visible {
			j.Group = s.Group
		}
		if j.Stage = control.Visible; len(stages[j.Writer]) > 0 {
			newest := slices.Max(slices.Collect(maps.Keys(stages[j.Writer])))
			j.Group, j.Stage = s.Group, stages[j.Writer][newest]
			delete(stages[j.Writer], newest)
		}
	}
	c.ring.record(s)
	return s
}

// hiddenStages returns how far each hidden write has come, by writer and serial.
func (c *Cluster) hiddenStages(group control.Group) map[entity.PlayerID]map[uint64]int {
	stages := map[entity.PlayerID]map[uint64]int{}
	for _, id := range group.Ring(1) {
		if !c.relays.Running(id) {
			continue
		}
		for _, w := range c.relays.Relay(id).HiddenWrites(roomName, mostHidden) {
			if stages[w.Writer] == nil {
				stages[w.Writer] = map[uint64]int{}
			}
			ring := group.Ring(w.Origin)
			hops := slices.Index(ring, id) + (w.Lap-1)*len(ring)
			stages[w.Writer][w.Serial] = max(stages[w.Writer][w.Serial], hops)
		}
	}
	return stages
}
