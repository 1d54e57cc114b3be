package loadtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

// Frame is the time between two steps of a bot: 20 a second.
const Frame = 50 * time.Millisecond

// Bot plays one frame, at a time since the start of play. It should not wait. An error ends the run.
type Bot func(now time.Duration) error

// NewBot makes the bot for a seat. It calls Track for each kind that is to be measured, and may spawn
// entities, which every replica has before play starts. Calls are made one at a time, in seat order.
type NewBot func(*Seat) (Bot, error)

// Seat is one bot's place in a run.
type Seat struct {
	// Room has been joined, and the run closes it. Its Updated channel is the run's.
	Room *clientsdk.Room
	// Index numbers the bots of the whole run from 0, room by room.
	Index int
	// Observer says that this bot is in the sample that measures.
	Observer bool
	// Rand depends only on the run's seed and Index.
	Rand *rand.Rand

	run      *run
	table    *table
	watchers []watcher
}

// PositionError adds to the report the distance between where this bot shows something and where it truly is.
func (s *Seat) PositionError(distance float64) { s.run.tally.positions.Add(distance) }

// play steps the bot until ctx ends. A frame that the machine was too busy for is skipped, and counted.
func (s *Seat) play(ctx context.Context, bot Bot, phase time.Duration) error {
	for due := phase; rig.Sleep(ctx, due-s.run.elapsed()); due += Frame {
		now := s.run.elapsed()
		skipped := int64(max(0, now-due) / Frame)
		due += time.Duration(skipped) * Frame
		s.run.tally.skipped.Add(skipped)
		s.run.tally.frames.Add(1)
		if err := bot(now); err != nil {
			return fmt.Errorf("bot %d: %w", s.Index, err)
		}
	}
	return nil
}

// observe looks at each update as it arrives, and not once a frame, which would add to its wait.
func (s *Seat) observe(ctx context.Context) {
	for open := true; open; {
		for _, w := range s.watchers {
			w.look()
		}
		select {
		case _, open = <-s.Room.Updated():
		case <-ctx.Done():
			open = false
		}
	}
	for _, w := range s.watchers {
		w.finish()
	}
}
