package scene

import (
	"slices"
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
	Now    time.Time
	State  control.State
	Home   int
	Player entity.PlayerID
	You    entity.ID
	Panes  [control.Relays]PaneReport
	// Stamps are those of the entity pointed at, and Read is the outcome of the latest timed read.
	Stamps []entity.Stamp
	Read   string
	Trips  []Trip
}

// PaneReport is one pane of a Report.
type PaneReport struct {
	// Relay is 0 while the pane has none.
	Relay entity.RelayID
	// Floor has the team of each cell as a digit.
	Floor   string
	Avatars map[entity.ID]world.Avatar
	Bombs   []Bomb
	Bag     world.Bag
	Host    string
	// People gives, by name, what each last called out, and News is the latest lines over the floor.
	People map[string]string
	News   []string
	// Away names the people who have no connection.
	Away []string
}

// Report describes the frame. The result shares nothing with it.
func (f *Frame) Report() Report {
	r := Report{Story: Tell(f), Count: f.Count, Now: f.Now, State: f.State, Home: f.Home, Player: f.Player, You: f.You, Trips: slices.Clone(f.Trips)}
	for i := range f.Panes {
		pane := &f.Panes[i]
		var floor strings.Builder
		for _, paint := range pane.Tiles {
			floor.WriteByte('0' + byte(paint.Team))
		}
		r.Panes[i] = PaneReport{Floor: floor.String(), Bag: pane.Bag, Avatars: map[entity.ID]world.Avatar{}, People: map[string]string{}}
		for _, figure := range pane.Avatars {
			r.Panes[i].Avatars[figure.ID] = figure.Avatar
		}
		r.Panes[i].Bombs, r.Panes[i].Host = slices.Clone(pane.Bombs), pane.People[pane.Host].Name
		for _, person := range pane.People {
			if r.Panes[i].People[person.Name] = ""; !person.Spoke.IsZero() {
				r.Panes[i].People[person.Name] = person.Phrase.String()
			}
			if person.Away {
				r.Panes[i].Away = append(r.Panes[i].Away, person.Name)
			}
		}
		for _, n := range pane.news {
			r.Panes[i].News = append(r.Panes[i].News, n.text)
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
