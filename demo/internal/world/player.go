package world

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

// Player moves one avatar and paints under it. It never waits for the network,
// and is not safe for concurrent use.
type Player struct {
	avatars *clientsdk.Set[Avatar]
	tiles   *clientsdk.Set[Tile]
	id      entity.ID
	body    body
}

// Enter spawns an avatar in the room.
func Enter(room *clientsdk.Room, avatar Avatar) (*Player, error) {
	p := &Player{
		avatars: clientsdk.Open(room, Avatars),
		tiles:   clientsdk.Open(room, Tiles),
		body:    body{Avatar: avatar},
	}
	return p, p.spawn()
}

func (p *Player) spawn() (err error) {
	if p.id, err = p.avatars.Spawn(p.body.Avatar); err != nil {
		return fmt.Errorf("spawn an avatar: %w", err)
	}
	return nil
}

// ID returns the id of the player's avatar.
func (p *Player) ID() entity.ID { return p.id }

// At returns where the player stands.
func (p *Player) At() Vec { return p.body.At }

// Holds reports whether the cell has the player's colour, as far as its client knows.
func (p *Player) Holds(c Cell) bool {
	tile, _ := p.tiles.Get(c.ID())
	return tile.Team == p.body.Team
}

// Move advances the player by dt. Steer has length 1 for full speed. Paint and a change of
// region are timed writes with the bound delta; other movement is lazy; rest writes nothing.
func (p *Player) Move(steer Vec, dt, delta time.Duration) error {
	if _, ok := p.avatars.Get(p.id); !ok {
		// The room gave this player up, say while its computer slept.
		if err := p.spawn(); err != nil {
			return err
		}
	}
	crossings, moved := p.body.Crossings, false
	for left := min(dt, longestStep); left > 0; left -= slice {
		if !p.body.glide(steer, min(left, slice)) {
			continue
		}
		moved = true
		if cell := p.body.At.Cell(); !p.Holds(cell) {
			if _, err := p.tiles.WriteTimed(cell.ID(), Tile{Team: p.body.Team}, delta); err != nil {
				return fmt.Errorf("paint a tile: %w", err)
			}
		}
	}
	if !moved {
		return nil
	}
	p.body.Step++
	if p.body.Crossings == crossings {
		return p.avatars.Write(p.id, p.body.Avatar)
	}
	_, err := p.avatars.WriteTimed(p.id, p.body.Avatar, delta)
	return err
}
