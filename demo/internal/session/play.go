package session

import (
	"errors"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// play makes this frame's writes.
func (s *Session) play(steer world.Vec, dt time.Duration) error {
	f := &s.frame
	if f.State.Paused {
		return s.player.Halt()
	}
	f.Progress.Moved = f.Progress.Moved || steer != world.Vec{}
	if err := s.player.Move(steer, dt, f.State.Delta); err != nil {
		return err
	}
	item, found, err := s.player.Loot()
	if err != nil {
		return err
	}
	if found {
		f.Looted(item)
	}
	race, err := s.player.Grab()
	switch home := &f.Panes[f.Home]; race {
	case world.Won:
		home.Post(f.Now, scene.Good, "The bomb is yours: only one claim can win")
	case world.Lost:
		home.Post(f.Now, scene.Bad, "You lost the race: another claim came first")
	case world.Undecided:
		home.Post(f.Now, scene.Bad, "No bomb: the relays cannot agree on a winner now")
	case world.NoRace:
	}
	return errors.Join(err, s.dealer.Deal())
}

// act does what a key of the toolbar asks for.
func (s *Session) act(action scene.Action) error {
	f := &s.frame
	switch action {
	case scene.Emote:
		s.said++
		return s.player.Say(world.Phrase((s.said - 1) % int(world.Phrases)))
	case scene.Cheat:
		return s.player.Cheat()
	case scene.Rename:
		return s.panes[f.Home].room.SetProfile(f.Name, nil)
	case scene.NextRelay:
		s.moveOn()
		return nil
	default:
		return nil
	}
}

// moveOn takes the person's client to the next running relay. The client that watched
// that relay goes the other way and the two swap panes, so each relay keeps its pane.
func (s *Session) moveOn() {
	f := &s.frame
	from, to := f.Home, (f.Home+1)%control.Relays
	for to != from && f.State.Down[to] {
		to = (to + 1) % control.Relays
	}
	s.panes[from], s.panes[to] = s.panes[to], s.panes[from]
	f.Panes[from], f.Panes[to] = f.Panes[to], f.Panes[from]
	f.Home, f.Progress.Roamed = to, true
}
