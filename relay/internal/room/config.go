package room

import (
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/relay/internal/count"
)

// Config is what a room needs of its relay.
type Config struct {
	Name string
	// Instance is random, and tells this copy of the room from earlier ones of the same name.
	Instance uint64
	// Started is when the relay started.
	Started      timebase.Instant
	Grace, Lease time.Duration
	Limits       Limits
	// OnePerAccount has an account's newer player replace its older.
	OnePerAccount bool
	// RoomTime converts a reading of the monotonic clock.
	RoomTime func(now timebase.Instant) timebase.RoomTime
	Count    *count.Counters
	// Disk keeps durable entities. Without one, writes to them are refused.
	Disk Disk
	// SealKey is the same on every relay of the group, and secret.
	SealKey []byte
	// Guard is the game's rules, or nil.
	Guard Guard
}

// Limits bounds what players can put in a room.
type Limits struct {
	Players, Spectators, Entities, Bytes, ValueSize, ValueDepth int
	Disk                                                        int64 // of all rooms together
}

// retention is how long what has gone is remembered: well past any lease and the reconnect grace.
func (c *Config) retention() time.Duration { return max(time.Minute, 4*c.Grace, 4*c.Lease) }
