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
	// takeInterval spaces a player's tries at one bomb.
	takeInterval = 2 * time.Second
)

// Race is how a try at a bomb ended.
type Race uint8

// The ends of a race. Undecided means that the relays could not agree on a winner.
const (
	NoRace Race = iota
	Won
	Lost
	Undecided
)

type take struct {
	request clientsdk.Request
	at      Vec
	made    time.Time
	ended   bool
}

// Bombs returns where the bombs lie.
func (p *Player) Bombs() []Vec {
	var places []Vec
	for _, bomb := range p.bombs.All() {
		places = append(places, bomb.At.OnFloor())
	}
	return places
}

// Grab takes any bomb that the player touches, and sets off one that it has won.
// Call it once a frame. It reports a race that has ended since the last call.
func (p *Player) Grab() (Race, error) {
	now := p.room.Now()
	maps.DeleteFunc(p.takes, func(_ entity.ID, t take) bool { return t.ended && now.Sub(t.made) >= takeInterval })
	for id, bomb := range p.bombs.All() {
		if _, asked := p.takes[id]; !asked && bomb.At.OnFloor().Sub(p.At()).Len() <= reach {
			p.takes[id] = take{request: p.bombs.Take(id), at: bomb.At, made: now}
		}
	}
	for id, t := range p.takes {
		done, err := t.request.Result()
		if t.ended || !done {
			continue
		}
		t.ended = true
		switch p.takes[id] = t; {
		case err == nil:
			return Won, p.splash(t.at, p.avatar.Team)
		case errors.Is(err, clientsdk.ErrNotOwner), errors.Is(err, clientsdk.ErrNotFound):
			return Lost, nil
		default:
			return Undecided, nil
		}
	}
	return NoRace, nil
}
