package clientsdk

import (
	"time"

	"github.com/driftless-go/driftless/entity"
)

// State is the state of a room's connection.
type State uint8

// The states of a room.
const (
	// Connected means that the room is loaded and in touch with a relay.
	Connected State = iota
	// Reconnecting means that the room is between relays. The replica stays, and writes wait.
	Reconnecting
	// Closed means that the game closed the room, or that the relay dismissed the player for good.
	Closed
)

// String returns the state in lower case.
func (s State) String() string {
	switch s {
	case Connected:
		return "connected"
	case Reconnecting:
		return "reconnecting"
	default:
		return "closed"
	}
}

// Status describes a room's connection.
type Status struct {
	State State
	// Relay is the relay that the client is on, or was last.
	Relay entity.RelayID
	// Group lists the relays that host the room.
	Group []entity.RelayID
	// RTT is the smoothed round trip to the relay, and MinDelta the least Δ that this link can hold:
	// the time for a write to reach a reader on the same relay whose link is as good. Both are zero
	// between relays.
	RTT, MinDelta time.Duration
	// Err is why the room is reconnecting, or was closed by the relay. While it is reconnecting, an
	// Err that is not nil matches ErrDisconnected.
	Err error
}

// Status returns the state of the connection.
func (r *Room) Status() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	conn := r.replica.Status()
	s := Status{State: Reconnecting, Relay: r.route.last, RTT: conn.RTT, MinDelta: conn.MinDelta, Err: r.lastErr}
	switch {
	case r.phase == closed:
		s.State = Closed
	case conn.Connected:
		s.State = Connected
	case r.phase == joined && s.Err != nil:
		s.Err = disconnected(s.Err)
	}
	for _, m := range r.replica.Group.Members() {
		s.Group = append(s.Group, m.ID)
	}
	return s
}

// Stats counts what has happened since joining.
type Stats struct {
	// Packets and bytes are the protocol's own, without the transport's headers.
	PacketsSent, PacketsReceived, BytesSent, BytesReceived int64
	// Updates counts the states of entities that have come from a relay.
	Updates int64
	// Fetches counts the reads that the replica could not answer.
	Fetches int64
	// MissedDeadlines counts the times that this client's link missed a deadline: a timed write of
	// its own reached the relay too late, or a packet of other players' reached it too late.
	// LastMiss is by how much, most recently. Each new miss is signalled on Updated.
	MissedDeadlines int64
	LastMiss        time.Duration
	// Rollbacks counts the writes that were refused or lost.
	Rollbacks int64
	// Reconnects counts the connections that were lost.
	Reconnects int64
	// BadInput counts the values and the messages that could not be decoded.
	BadInput int64
	// RemovalsDropped counts the removals that a Set never reported, because half a million
	// piled up after its last call of Changes.
	RemovalsDropped int64
	// EventsLost counts the events that a full inbox dropped, and the gaps that a relay reported.
	EventsLost int64
}

// Stats returns the room's counters.
func (r *Room) Stats() Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.replica.Stats()
	return Stats{
		PacketsSent: s.PacketsSent, PacketsReceived: s.PacketsReceived, BytesSent: s.BytesSent, BytesReceived: s.BytesReceived,
		Updates: s.Updates, Fetches: s.Fetches, MissedDeadlines: s.MissedDeadlines, LastMiss: s.LastMiss,
		Rollbacks: s.Rollbacks, Reconnects: r.reconnects, BadInput: r.bad.Load(), RemovalsDropped: s.RemovalsDropped,
		EventsLost: s.EventsLost,
	}
}
