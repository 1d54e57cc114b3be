// Package count holds a relay's counters. Each room has its own, so that rooms share no memory.
package count

import "sync/atomic"

// Event is something that is counted.
type Event int

// The events.
const (
	WritesAccepted Event = iota
	WritesRefused
	EventsAccepted
	EventsRefused
	EventsLost
	HookFailures
	UpdatesSent
	PacketsSent
	BytesSent
	BytesReceived
	Fetches
	Polls
	DeadlinesMet
	DeadlinesMissed
	BadMessages
	JoinsRefused
	ClientsDropped
	PeerMessagesDropped
	DigestMismatches
	SaveFailures
	Redirects
	RateLimited
	MemoryDropped
	TombstonesDropped
	RepeatsDeferred
	JournalOverflows
	events
)

// Counters is safe for concurrent use.
type Counters [events]atomic.Int64

// Add counts an event n times.
func (c *Counters) Add(e Event, n int) { c[e].Add(int64(n)) }

// Get returns the count of an event.
func (c *Counters) Get(e Event) int64 { return c[e].Load() }

// AddTo adds every count to total.
func (c *Counters) AddTo(total *Counters) {
	for e := range c {
		total[e].Add(c[e].Load())
	}
}
