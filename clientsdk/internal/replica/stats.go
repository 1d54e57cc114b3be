package replica

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// Status describes the connection.
type Status struct {
	Connected     bool // and loaded
	Relay         entity.RelayID
	RTT, MinDelta time.Duration
}

// Status describes the connection.
func (r *Replica) Status() Status {
	s := r.session
	if !s.Attached() {
		return Status{}
	}
	return Status{Connected: s.Loaded(), Relay: s.Relay(), RTT: s.Link().RTT(), MinDelta: s.MinDelta()}
}

// Stats counts what a replica has done.
type Stats struct {
	PacketsSent, PacketsReceived, BytesSent, BytesReceived int64
	Updates, Fetches, Rollbacks, MissedDeadlines           int64
	RemovalsDropped, EventsLost                            int64
	LastMiss                                               time.Duration
}

// Stats gathers the counters. Each is kept by the part that does what it counts.
func (r *Replica) Stats() Stats {
	return Stats{
		PacketsSent:     r.sender.packets,
		BytesSent:       r.sender.bytes,
		PacketsReceived: r.received.packets,
		BytesReceived:   r.received.bytes,
		MissedDeadlines: r.received.missed,
		LastMiss:        r.received.lastMiss,
		Updates:         r.merger.updates + r.Causal.updates,
		Fetches:         r.Reader.fetches,
		Rollbacks:       r.View.rollbacks,
		RemovalsDropped: r.removals.dropped,
		EventsLost:      r.Inboxes.Lost(),
	}
}

// receiveCounters counts what has come from relays.
type receiveCounters struct {
	packets, bytes int64
	missed         int64 // deadlines
	lastMiss       time.Duration
}

func (c *receiveCounters) addFrame(frame []byte) { c.bytes += int64(len(frame)) }
func (c *receiveCounters) addPacket()            { c.packets++ }

func (c *receiveCounters) addMissed(m *wire.Missed) {
	c.missed += int64(m.Count)
	c.lastMiss = timebase.Duration(m.Worst)
}
