package check

import (
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// client is one player and its record. It belongs to one goroutine.
type client struct {
	room   *clientsdk.Room
	number int // from 1
	random *rand.Rand
	epoch  time.Time // the same for all clients, and not room time, which is under test

	ops                                     []history.Op
	written                                 int64
	localReads, failedReads, missedReceipts int64
}

func (c *client) now() float64 { return time.Since(c.epoch).Seconds() }

// begin returns an operation that starts now.
func (c *client) begin(kind history.Kind, key string, delta time.Duration) history.Op {
	relay := int(c.room.Status().Relay)
	return history.Op{Client: c.number, Kind: kind, Key: key, Delta: delta.Seconds(), Relay: relay, Start: c.now()}
}

// fresh returns a value that nobody else writes. Its last three digits are the client's number.
func (c *client) fresh() int64 {
	c.written++
	return c.written*1000 + int64(c.number)
}

// writerOf returns the number of the client that made a value.
func writerOf(value int64) int { return int(value % 1000) }

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

func pick[T any](c *client, choices []T) T { return choices[c.random.IntN(len(choices))] }
