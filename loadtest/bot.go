package loadtest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

// Frame is the time between two steps of a bot, unless it sets Seat.Frame: 20 a second.
const Frame = 50 * time.Millisecond

// Bot plays one frame, at a time since the start of play. It should not wait. An error ends the run.
type Bot func(now time.Duration) error

// NewBot makes the bot for a seat. It calls Track for each kind that is to be measured, and may spawn
// entities, which arrive before play starts. Calls are made one at a time, in seat order.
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
	// Frame is the time between the bot's steps. Its NewBot may change it.
	Frame time.Duration

	run      *run
	table    *table
	watchers []watcher
	narrowed atomic.Bool // it has set an area
}

// PositionError adds to the report the distance between where this bot shows something and where it truly is.
func (s *Seat) PositionError(distance float64) { s.run.tally.positions.Add(distance) }

// Sees adds to the report's mean of how many entities a bot holds. Call it once a frame.
func (s *Seat) Sees(entities int) {
	s.run.tally.seen.Add(int64(entities))
	s.run.tally.sightings.Add(1)
}

// SetArea is Room.SetArea. The run then times only what is inside the area, and clears it before
// comparing replicas.
func (s *Seat) SetArea(area clientsdk.Area) error {
	s.narrowed.Store(true)
	return s.Room.SetArea(area)
}

// play steps the bot until ctx ends. A frame that the machine was too busy for is skipped, and counted.
func (s *Seat) play(ctx context.Context, bot Bot, phase time.Duration) error {
	for due := phase; rig.Sleep(ctx, due-s.run.elapsed()); due += s.Frame {
		now := s.run.elapsed()
		skipped := int64(max(0, now-due) / s.Frame)
		due += time.Duration(skipped) * s.Frame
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
