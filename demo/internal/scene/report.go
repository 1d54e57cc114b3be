package scene

import (
	"strings"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/diff"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

// Report is a frame in a form for programs that watch the game, such as a browser test.
type Report struct {
	Story
	diff.Count
	Now   time.Time
	State control.State
	Home  int
	You   entity.ID
	Panes [control.Relays]PaneReport
	// Stamps are those of the entity pointed at, and Read is the outcome of the latest timed read.
	Stamps []entity.Stamp
	Read   string
}

// PaneReport is one pane of a Report.
type PaneReport struct {
	// Relay is 0 while the pane has none.
	Relay entity.RelayID
	// Floor has the team of each cell as a digit.
	Floor   string
	Avatars map[entity.ID]world.Avatar
}

// Report describes the frame. The result shares nothing with it.
func (f *Frame) Report() Report {
	r := Report{Story: Tell(f), Count: f.Count, Now: f.Now, State: f.State, Home: f.Home, You: f.You}
	for i := range f.Panes {
		pane := &f.Panes[i]
		var floor strings.Builder
		for _, paint := range pane.Tiles {
			floor.WriteByte('0' + byte(paint.Team))
		}
		r.Panes[i] = PaneReport{Floor: floor.String(), Avatars: map[entity.ID]world.Avatar{}}
		for _, figure := range pane.Avatars {
			r.Panes[i].Avatars[figure.ID] = figure.Avatar
		}
		if pane.Connected {
			r.Panes[i].Relay = pane.Relay
		}
	}
	if f.Pointed != nil {
		for _, c := range f.Pointed.Copies {
			r.Stamps = append(r.Stamps, c.Stamp)
		}
	}
	if f.Read != nil {
		r.Read = f.Read.Outcome()
	}
	return r
}
