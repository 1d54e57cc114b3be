package session

import (
	"errors"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

const (
	gazeRate = 10 // how fast eyes turn, per second
	// markSpacing, in tiles, thins the marks of a client's own writes, which it sees every frame.
	markSpacing = 0.3
)

// pane keeps a scene.Pane in step with one client's replica.
type pane struct {
	room    *clientsdk.Room
	avatars *clientsdk.Set[world.Avatar]
	tiles   *clientsdk.Set[world.Tile]
	bombs   *clientsdk.Set[world.Bomb]
	chests  *clientsdk.Set[world.Chest]
	bags    *clientsdk.Set[world.Bag]
	roster  *clientsdk.Roster
	marked  map[entity.ID]world.Vec // where each avatar last left a mark
	home    entity.RelayID          // the relay that the client has agreed to keep to
}

func newPane(room *clientsdk.Room) *pane {
	return &pane{
		room:    room,
		avatars: clientsdk.Open(room, world.Avatars),
		tiles:   clientsdk.Open(room, world.Tiles),
		bombs:   clientsdk.Open(room, world.Bombs),
		chests:  clientsdk.Open(room, world.Chests),
		bags:    clientsdk.Open(room, world.Bags),
		roster:  clientsdk.OpenRoster(room),
		marked:  map[entity.ID]world.Vec{},
	}
}

// keepTo asks the client to move to a relay until it agrees, which it does once that relay is in the room's group.
func (p *pane) keepTo(relay entity.RelayID) {
	if p.home != relay && p.room.SwitchRelay(relay) == nil {
		p.home = relay
	}
}

// refresh brings the view up to date. The error is why the client has given up, if it has.
func (p *pane) refresh(view *scene.Pane, now time.Time, dt time.Duration, raw bool) error {
	status := p.room.Status()
	view.Connected, view.Relay, view.RTT = status.State == clientsdk.Connected, status.Relay, status.RTT

	p.followPeople(view, now)
	p.followTiles(view, now)
	view.Bombs = view.Bombs[:0]
	for id, bomb := range p.bombs.All() {
		view.Bombs = append(view.Bombs, scene.Bomb{ID: id, At: bomb.At.OnFloor()})
	}

	view.Marks = slices.DeleteFunc(view.Marks, func(m scene.Mark) bool { return now.Sub(m.Made) > scene.MarkLife })
	for c := range p.avatars.Changes() {
		if c.Removed {
			view.Avatars = slices.DeleteFunc(view.Avatars, func(f scene.Figure) bool { return f.ID == c.ID })
			delete(p.marked, c.ID)
			continue
		}
		p.arrive(view, now, c)
	}
	for i := range view.Avatars {
		p.animate(&view.Avatars[i], dt, raw)
	}
	if status.State == clientsdk.Closed {
		return status.Err
	}
	return nil
}

// arrive takes in a new version of an avatar, and marks on the floor how it was written.
func (p *pane) arrive(view *scene.Pane, now time.Time, c clientsdk.Change[world.Avatar]) {
	id, a := c.ID, c.Value
	a.At, a.TimedAt = a.At.OnFloor(), a.TimedAt.OnFloor()
	i := slices.IndexFunc(view.Avatars, func(f scene.Figure) bool { return f.ID == id })
	if i < 0 {
		view.Avatars = append(view.Avatars, scene.Figure{ID: id, Owner: c.Owner, Avatar: a, Shown: a.At})
		p.marked[id] = a.At
		return
	}
	if a.Timed > view.Avatars[i].Timed {
		view.Marks = append(view.Marks, scene.Mark{At: a.TimedAt, Timed: true, Made: now})
		p.marked[id] = a.TimedAt
	}
	if a.At.Sub(p.marked[id]).Len() >= markSpacing {
		view.Marks = append(view.Marks, scene.Mark{At: a.At, Made: now})
		p.marked[id] = a.At
	}
	view.Avatars[i].Avatar = a
}

// animate puts a figure where the SDK says to draw it or, if raw, where its latest update had it.
func (p *pane) animate(f *scene.Figure, dt time.Duration, raw bool) {
	var heading world.Vec
	if speed := f.Velocity.Len(); speed > 0 && speed < world.Cells { // neither NaN nor absurd
		heading = f.Velocity.Limit(1)
	}
	f.Gaze, f.Shown = f.Gaze.Ease(heading, gazeRate, dt.Seconds()), f.At
	if at, ok := p.avatars.Position(f.ID); ok && !raw {
		f.Shown = world.FromEntity(at)
	}
}

func (p *pane) followTiles(view *scene.Pane, now time.Time) {
	for c := range p.tiles.Changes() {
		cell, ok := world.CellOf(c.ID)
		if !ok {
			continue
		}
		paint, team := &view.Tiles[cell], c.Value.Team.Known()
		if c.Removed {
			team = world.NoTeam
		}
		if paint.Team != team {
			paint.Team, paint.Was, paint.Changed = team, paint.Team, now
		}
		if c.Rollback && errors.Is(c.Reason, clientsdk.ErrRefused) {
			paint.Refused = now
			view.Post(now, scene.Bad, "Undone, "+c.Reason.Error())
		}
	}
}
