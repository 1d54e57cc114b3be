package session

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

const (
	// followRate is how fast another player's figure closes on its latest position, per second.
	followRate = 7
	gazeRate   = 10
	// markSpacing, in tiles, thins the marks of a client's own writes, which it sees every frame.
	markSpacing = 0.3
)

// pane keeps a scene.Pane in step with one client's replica.
type pane struct {
	room    *clientsdk.Room
	avatars *clientsdk.Set[world.Avatar]
	tiles   *clientsdk.Set[world.Tile]
	marked  map[entity.ID]world.Vec // where each avatar last left a mark
}

func newPane(room *clientsdk.Room) *pane {
	return &pane{
		room:    room,
		avatars: clientsdk.Open(room, world.Avatars),
		tiles:   clientsdk.Open(room, world.Tiles),
		marked:  map[entity.ID]world.Vec{},
	}
}

// refresh brings the view up to date. The error is why the client has given up, if it has.
func (p *pane) refresh(view *scene.Pane, now time.Time, dt time.Duration) error {
	status := p.room.Status()
	view.Connected, view.Relay, view.RTT = status.State == clientsdk.Connected, status.Relay, status.RTT

	for c := range p.tiles.Changes() {
		team := c.Value.Team.Known()
		if c.Removed {
			team = world.NoTeam
		}
		if cell, ok := world.CellOf(c.ID); ok && view.Tiles[cell].Team != team {
			view.Tiles[cell] = scene.Paint{Team: team, Was: view.Tiles[cell].Team, Changed: now}
		}
	}

	view.Marks = slices.DeleteFunc(view.Marks, func(m scene.Mark) bool { return now.Sub(m.Made) > scene.MarkLife })
	for c := range p.avatars.Changes() {
		if c.Removed {
			view.Avatars = slices.DeleteFunc(view.Avatars, func(f scene.Figure) bool { return f.ID == c.ID })
			delete(p.marked, c.ID)
			continue
		}
		p.arrive(view, now, c.ID, c.Value)
	}
	for i := range view.Avatars {
		p.animate(&view.Avatars[i], dt)
	}
	if status.State == clientsdk.Closed {
		return status.Err
	}
	return nil
}

// arrive takes in a new version of an avatar, and marks on the floor how it was written.
func (p *pane) arrive(view *scene.Pane, now time.Time, id entity.ID, a world.Avatar) {
	a.At, a.Crossed = a.At.OnFloor(), a.Crossed.OnFloor()
	i := slices.IndexFunc(view.Avatars, func(f scene.Figure) bool { return f.ID == id })
	if i < 0 {
		view.Avatars = append(view.Avatars, scene.Figure{ID: id, Avatar: a, Shown: a.At})
		p.marked[id] = a.At
		return
	}
	if a.Crossings > view.Avatars[i].Crossings {
		view.Marks = append(view.Marks, scene.Mark{At: a.Crossed, Timed: true, Made: now})
		p.marked[id] = a.Crossed
	}
	if a.At.Sub(p.marked[id]).Len() >= markSpacing {
		view.Marks = append(view.Marks, scene.Mark{At: a.At, Made: now})
		p.marked[id] = a.At
	}
	view.Avatars[i].Avatar = a
}

func (p *pane) animate(f *scene.Figure, dt time.Duration) {
	way := f.At.Sub(f.Shown)
	f.Gaze = f.Gaze.Ease(way.Scale(20).Limit(1), gazeRate, dt.Seconds())
	f.Shown = f.Shown.Ease(f.At, followRate, dt.Seconds())
	if info, _ := p.avatars.Info(f.ID); info.Owner == p.room.Player() {
		f.Shown = f.At
	}
}
