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
	room    *clientsdk.Room
	avatars *clientsdk.Set[Avatar]
	tiles   *clientsdk.Set[Tile]
	bombs   *clientsdk.Set[Bomb]
	chests  *clientsdk.Set[Chest]
	bags    *clientsdk.Set[Bag]
	id      entity.ID
	avatar  Avatar
	delta   time.Duration // of timed writes, as last given to Move
	takes   map[entity.ID]take
	looted  bool // the chest that it stands at
}

// Enter spawns an avatar in the room, unless the player has resumed and has one already.
func Enter(room *clientsdk.Room, avatar Avatar) (*Player, error) {
	p := &Player{
		room:   room,
		tiles:  clientsdk.Open(room, Tiles),
		bombs:  clientsdk.Open(room, Bombs),
		chests: clientsdk.Open(room, Chests),
		bags:   clientsdk.Open(room, Bags),
		avatar: avatar,
		takes:  map[entity.ID]take{},
	}
	// The policy is this player's own, so that Δ can change during play.
	policy := func(s entity.Step) (time.Duration, bool) { return p.delta, urgent(s) }
	p.avatars = clientsdk.Open(room, avatarKind(entity.WithPolicy(policy)))
	if room.Resumed() && p.adopt() {
		return p, nil
	}
	return p, p.spawn()
}

// adopt takes up the avatar that the player owns, and reports whether there is one.
// The bag needs no such care, since it is named after the player.
func (p *Player) adopt() bool {
	for id, avatar := range p.avatars.All() {
		if info, _ := p.avatars.Info(id); info.Owner == p.room.Player() {
			p.id, p.avatar = id, avatar
			p.looted = true // resuming at a chest is not another visit
			return true
		}
	}
	return false
}

func (p *Player) spawn() (err error) {
	if p.id, err = p.avatars.Spawn(p.avatar); err != nil {
		return fmt.Errorf("spawn an avatar: %w", err)
	}
	return nil
}

// ID returns the id of the player's avatar.
func (p *Player) ID() entity.ID { return p.id }

// At returns where the player stands.
func (p *Player) At() Vec { return p.avatar.At }

// Holds reports whether the cell has the player's colour, as far as its client knows.
func (p *Player) Holds(c Cell) bool {
	tile, _ := p.tiles.Get(c.ID())
	return tile.Team == p.avatar.Team
}

// Move advances the player by dt. Steer has length 1 for full speed. Paint, a swerve and a change
// of region are timed writes with the bound delta; other movement is lazy; rest writes nothing.
func (p *Player) Move(steer Vec, dt, delta time.Duration) error {
	p.delta = delta
	if _, ok := p.avatars.Get(p.id); !ok {
		// The room gave this player up, say while its computer slept.
		if err := p.spawn(); err != nil {
			return err
		}
	}
	before := p.avatar
	for left := min(dt, longestStep); left > 0; left -= slice {
		if p.avatar.glide(steer, min(left, slice)) && !p.Holds(p.At().Cell()) {
			if err := p.paint(p.At().Cell(), p.avatar.Team); err != nil {
				return err
			}
		}
	}
	if p.avatar == before {
		return nil
	}
	return p.publish()
}

// Halt stops the player dead, so that nobody draws it gliding on through a pause.
func (p *Player) Halt() error {
	if _, ok := p.avatars.Get(p.id); !ok || p.avatar.Velocity == (Vec{}) {
		return nil
	}
	p.avatar.Velocity = Vec{}
	return p.publish()
}

func (p *Player) publish() error {
	p.avatar.Step++
	timed, err := p.avatars.Move(p.id, p.avatar)
	if timed && err == nil {
		// A game would stop at Move. The demo puts its choice in the value, for every pane to draw.
		p.avatar.Timed++
		p.avatar.TimedAt = p.avatar.At
		_, err = p.avatars.WriteTimed(p.id, p.avatar, p.delta)
	}
	return err
}

// Say calls a phrase out to everyone.
func (p *Player) Say(phrase Phrase) error {
	return clientsdk.OpenEvents(p.room, Emotes).Send(Emote{phrase})
}

// Cheat splashes white paint, which shows on this client until its relay refuses it.
func (p *Player) Cheat() error { return p.splash(p.At(), White) }

func (p *Player) splash(at Vec, team Team) error {
	const radius = 2.3 // tiles
	for cell := range Cell(Cells) {
		if cell.Centre().Sub(at.Cell().Centre()).Len() < radius {
			if err := p.paint(cell, team); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Player) paint(cell Cell, team Team) error {
	if _, err := p.tiles.WriteTimed(cell.ID(), Tile{team}, p.delta); err != nil {
		return fmt.Errorf("paint a tile: %w", err)
	}
	return nil
}
