package world

import (
	"errors"
	"maps"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// reach is how near, in tiles, a player must be to touch something.
	reach = 0.8
	// claimInterval spaces a player's claims to one bomb.
	claimInterval = 2 * time.Second
)

// Race is how a claim to a bomb ended.
type Race uint8

// The ends of a race. Undecided means that the relays could not agree on a winner.
const (
	NoRace Race = iota
	Won
	Lost
	Undecided
)

type claim struct {
	request clientsdk.Request
	at      Vec
	made    time.Time
	ended   bool
}

// FreeBombs returns where the bombs lie that can be claimed.
func (p *Player) FreeBombs() []Vec {
	var places []Vec
	for id, bomb := range p.bombs.All() {
		if info, _ := p.bombs.Info(id); info.Owner == 0 {
			places = append(places, bomb.At.OnFloor())
		}
	}
	return places
}

// Grab claims any bomb that the player touches, and sets off one that it has won.
// Call it once a frame. It reports a race that has ended since the last call.
func (p *Player) Grab() (Race, error) {
	now := p.room.Now()
	for id, bomb := range p.bombs.All() {
		info, _ := p.bombs.Info(id)
		c := p.claims[id]
		if c != nil && (!c.ended || now.Sub(c.made) < claimInterval) {
			continue
		}
		if info.Owner == 0 && bomb.At.OnFloor().Sub(p.At()).Len() <= reach {
			p.claims[id] = &claim{request: p.bombs.Claim(id), at: bomb.At, made: now}
		}
	}
	maps.DeleteFunc(p.claims, func(id entity.ID, c *claim) bool {
		_, exists := p.bombs.Info(id)
		return c.ended && !exists
	})
	for id, c := range p.claims {
		done, err := c.request.Result()
		if c.ended || !done {
			continue
		}
		c.ended = true
		if err == nil {
			err = p.bombs.Delete(id) // which fails if the room has given this player up meanwhile
		}
		switch {
		case err == nil:
			return Won, p.splash(c.at, p.avatar.Team)
		case errors.Is(err, clientsdk.ErrNotOwner), errors.Is(err, clientsdk.ErrNotFound):
			return Lost, nil
		default:
			return Undecided, nil
		}
	}
	return NoRace, nil
}
