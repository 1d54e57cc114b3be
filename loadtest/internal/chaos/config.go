// Package chaos runs a fleet of real relay processes on loopback, breaks it from a seed while bots play,
// heals it, and judges whether the promises were kept.
package chaos

import (
	"errors"
	"fmt"
	"time"
)

const (
	// minRelays is a room's group. With fewer, no majority outlasts a kill.
	minRelays = 3
	maxRelays = 32
	// waitTimeout bounds every wait for something that must happen. It is well past the relay's grace and drain.
	waitTimeout = 45 * time.Second
)

// Config describes a run.
type Config struct {
	Seed         uint64
	Relays, Bots int
	// RoomSize is the most bots in a room. They are spread evenly over as few rooms as that allows.
	RoomSize int
	// Duration is how long the bots play. They play on until every planned fault is over.
	Duration time.Duration
	// Relay is the relay program. If it is empty, the one beside this program is used, or else one is built.
	Relay string
	// Logs, if not empty, is a folder in which the relays' logs and the run's own are kept.
	Logs string
	// Progress, if not nil, is told of each step, one at a time.
	Progress func(line string)
}

func (c Config) validate() error {
	switch {
	case c.Relays < minRelays || c.Relays > maxRelays:
		return fmt.Errorf("--relays is %d, but must be from %d to %d", c.Relays, minRelays, maxRelays)
	case c.RoomSize < 2 || c.Bots < 2*c.rooms() || c.Bots < 2:
		return errors.New("every room needs two bots to race: raise --bots or --room-size")
	case c.Duration < time.Second || c.Duration > 24*time.Hour:
		return fmt.Errorf("--duration is %v, but must be from 1s to 24h", c.Duration)
	}
	return nil
}

func (c Config) rooms() int { return (c.Bots + c.RoomSize - 1) / c.RoomSize }
