package session

import (
	"context"
	"errors"
	"time"

	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/shared"
)

const readTimeout = 5 * time.Second

// inspect shows every pane's copy of the target, which may be nil.
func (s *Session) inspect(target *scene.Target) {
	s.frame.Pointed = nil
	if target == nil {
		return
	}
	s.frame.Pointed = &scene.Inspection{Target: *target}
	for i, p := range s.panes {
		s.frame.Pointed.Copies[i] = p.get(*target)
	}
}

// startRead makes a timed read beside the frame loop, in place of any still under way.
func (s *Session) startRead(pane int, target scene.Target) {
	p := s.panes[pane]
	read := scene.Read{Target: target, Pane: pane, Delta: s.frame.State.Delta, Started: s.frame.Now, Before: p.get(target)}
	s.frame.Read = new(read)

	s.abandon()
	ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
	answer := make(chan scene.Read, 1)
	s.answer, s.abandon = answer, cancel
	go func() {
		defer cancel()
		start, fetches := time.Now(), p.room.Stats().Fetches
		read.Got, read.Err = p.readTimed(ctx, target, read.Delta)
		read.Done, read.Took, read.Fetched = true, time.Since(start), p.room.Stats().Fetches > fetches
		answer <- read
	}()
}

func (s *Session) collectRead() {
	select {
	case read := <-s.answer:
		s.frame.Read = &read
	default:
	}
}

func (p *pane) get(t scene.Target) scene.Copy {
	if t.IsTile() {
		tile, ok := p.tiles.Get(t.Cell.ID())
		return p.tileCopy(t, tile, ok)
	}
	avatar, ok := p.avatars.Get(t.Avatar)
	return p.avatarCopy(t, avatar, ok)
}

// readTimed treats an entity's absence as an answer: a bare tile is one that does not exist.
func (p *pane) readTimed(ctx context.Context, t scene.Target, delta time.Duration) (got scene.Copy, err error) {
	if t.IsTile() {
		var tile world.Tile
		tile, err = p.tiles.ReadTimed(ctx, t.Cell.ID(), delta)
		got = p.tileCopy(t, tile, err == nil)
	} else {
		var avatar world.Avatar
		avatar, err = p.avatars.ReadTimed(ctx, t.Avatar, delta)
		got = p.avatarCopy(t, avatar, err == nil)
	}
	if errors.Is(err, shared.ErrNotFound) {
		return scene.Copy{}, nil
	}
	return got, err
}

func (p *pane) tileCopy(t scene.Target, tile world.Tile, exists bool) scene.Copy {
	info, _ := p.tiles.Info(t.Cell.ID())
	return scene.Copy{Exists: exists, Team: tile.Team, Stamp: info.Stamp, Pending: info.Pending}
}

func (p *pane) avatarCopy(t scene.Target, a world.Avatar, exists bool) scene.Copy {
	info, _ := p.avatars.Info(t.Avatar)
	return scene.Copy{Exists: exists, Team: a.Team, At: a.At.OnFloor(), Stamp: info.Stamp, Pending: info.Pending}
}
