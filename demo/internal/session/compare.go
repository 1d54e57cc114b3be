package session

import (
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/diff"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// comparison finds what differs between the panes. The zero value is ready.
type comparison struct {
	tiles   [world.Cells]diff.Watch
	spawned map[entity.ID]diff.Watch
}

// grace is how long a healthy network may take to bring a write to every pane:
// the time for which it is held back, three links, and slack for a busy machine.
func grace(s control.State) time.Duration {
	return max(world.LazyInterval, s.Delta) + 3*s.Delay + 500*time.Millisecond
}

// judge sets the frame's verdicts, count and history from its panes.
func (c *comparison) judge(f *scene.Frame) {
	allowed := grace(f.State)
	f.Count = diff.Count{}
	for cell := range c.tiles {
		equal := true
		for i := range f.Panes {
			equal = equal && f.Panes[i].Tiles[cell].Team == f.Panes[0].Tiles[cell].Team
		}
		f.Tiles[cell] = c.tiles[cell].Values(f.Now, allowed, equal)
		f.Count.Add(f.Tiles[cell])
	}

	steps := map[entity.ID][control.Relays]uint64{}
	for i := range f.Panes {
		for _, figure := range f.Panes[i].Avatars {
			copies := steps[figure.ID]
			copies[i] = uint64(figure.Step) + 1
			steps[figure.ID] = copies
		}
	}
	for i := range f.Panes {
		for _, bomb := range f.Panes[i].Bombs { // these never change: a pane has one or not
			copies := steps[bomb.ID]
			copies[i] = 1
			steps[bomb.ID] = copies
		}
	}
	watches := make(map[entity.ID]diff.Watch, len(steps))
	f.Entities = make(map[entity.ID]diff.Verdict, len(steps))
	for id, copies := range steps {
		watch := c.spawned[id]
		f.Entities[id] = watch.Steps(f.Now, allowed, copies[:])
		f.Count.Add(f.Entities[id])
		watches[id] = watch
	}
	c.spawned = watches

	f.History.Record(f.Now, diff.Sample{Count: f.Count, Fault: f.State.Broken()})
}
