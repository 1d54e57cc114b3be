package relay

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room"
)

// Stats is what a relay holds now, and what it has counted since it started.
type Stats struct {
	Rooms       int
	Players     int // connected to this relay
	Entities    int // with tombstones and the players' own records
	HiddenBytes int // of causal writes that are not shown yet; zero at rest
	PeersUp     int // other relays of the group or the fleet that can be reached

	WritesAccepted, WritesRefused int64
	EventsAccepted, EventsRefused int64
	UpdatesSent, PacketsSent      int64
	// BytesSent and BytesReceived are those of clients, without the transport's headers.
	BytesSent, BytesReceived int64
	Fetches, Polls           int64
	// DeadlinesMet and DeadlinesMissed count the acknowledged packets that had timed writes.
	DeadlinesMet, DeadlinesMissed int64

	// BadMessages counts malformed frames, values and handshakes, from clients and from peers.
	BadMessages  int64
	JoinsRefused int64
	// Redirects counts the clients that were sent on to their room's group.
	Redirects int64
	// HandshakesRefused and RateLimited count those that were past the limit on handshakes, or on a player's rates.
	HandshakesRefused, RateLimited int64
	// SaveFailures counts the batches of durable entities that the disk did not take. They are tried again.
	SaveFailures int64
	// HookFailures counts the times that one of the Rules panicked, hung or, for Run, failed.
	HookFailures int64
	// EventsLost counts the times that a client or a peer was behind by more events than a room keeps.
	EventsLost int64
	// ClientsDropped counts connections closed because the client was silent or did not keep up.
	ClientsDropped int64
	// PeerMessagesDropped counts what a full queue between relays has dropped. It is sent again.
	PeerMessagesDropped int64
	// MemoryDropped counts the times that the relay forgot, for want of space, a freed room or a player who had timed out.
	MemoryDropped int64
	// TombstonesDropped counts the deletions that a room forgot early, because it had too many.
	TombstonesDropped int64
	// RepeatsDeferred counts the lost updates that did not fit in a repair, and JournalOverflows the times that a client
	// fell too far behind to share the room's list of updates. Both only cost time: the newest states are sent afterwards.
	RepeatsDeferred, JournalOverflows int64
	// DigestMismatches counts the times that a room at rest differed from a neighbour's copy, and was mended.
	DigestMismatches int64
	// DatagramsDropped and SendOverflows count full send queues, in the whole process.
	DatagramsDropped, SendOverflows int64
}

// Stats returns the relay's figures. It does not wait for any room.
func (r *Relay) Stats() Stats {
	var s Stats
	var c count.Counters
	r.rooms.mu.Lock()
	r.counters.AddTo(&c)
	for h := range r.rooms.all() {
		h.counters.AddTo(&c)
		s.Rooms++
		s.Players += int(h.players.Load())
		s.HiddenBytes += int(h.hidden.Load())
		s.Entities += int(h.entities.Load())
	}
	r.rooms.mu.Unlock()
	view := r.mesh.View()
	for _, id := range view.Others() {
		if view.Up(id) {
			s.PeersUp++
		}
	}
	s.WritesAccepted, s.WritesRefused = c.Get(count.WritesAccepted), c.Get(count.WritesRefused)
	s.EventsAccepted, s.EventsRefused = c.Get(count.EventsAccepted), c.Get(count.EventsRefused)
	s.HookFailures, s.EventsLost = c.Get(count.HookFailures), c.Get(count.EventsLost)
	s.UpdatesSent, s.PacketsSent = c.Get(count.UpdatesSent), c.Get(count.PacketsSent)
	s.BytesSent, s.BytesReceived = c.Get(count.BytesSent), c.Get(count.BytesReceived)
	s.Fetches, s.Polls = c.Get(count.Fetches), c.Get(count.Polls)
	s.DeadlinesMet, s.DeadlinesMissed = c.Get(count.DeadlinesMet), c.Get(count.DeadlinesMissed)
	s.BadMessages, s.JoinsRefused = c.Get(count.BadMessages), c.Get(count.JoinsRefused)
	s.ClientsDropped, s.PeerMessagesDropped = c.Get(count.ClientsDropped), c.Get(count.PeerMessagesDropped)
	s.Redirects, s.SaveFailures = c.Get(count.Redirects), c.Get(count.SaveFailures)
	s.HandshakesRefused, s.RateLimited = int64(r.listener.Refused()), c.Get(count.RateLimited)
	s.DigestMismatches, s.MemoryDropped = c.Get(count.DigestMismatches), c.Get(count.MemoryDropped)
	s.TombstonesDropped = c.Get(count.TombstonesDropped)
	s.RepeatsDeferred, s.JournalOverflows = c.Get(count.RepeatsDeferred), c.Get(count.JournalOverflows)
	s.DatagramsDropped, s.SendOverflows = int64(transport.Dropped()), int64(transport.Overflows())
	return s
}

// HiddenWrite is a causal write, or a transaction, that a relay holds and does not show yet.
type HiddenWrite struct {
	// Origin is the relay that accepted it.
	Origin entity.RelayID
	// Writer and Serial identify it on every relay.
	Writer entity.PlayerID
	Serial uint64
	// Lap is how many times it has come by this relay on its way round the ring: 1 or 2,
	// or 0 if it waits for the group to be whole before it sets out.
	Lap int
}

// HiddenWrites returns up to limit of a room's hidden writes, for a look at the ring.
func (r *Relay) HiddenWrites(name string, limit int) (writes []HiddenWrite) {
	r.inRoom(name, func(_ timebase.Instant, rm *room.Room) {
		for _, w := range rm.HiddenWrites(limit) {
			writes = append(writes, HiddenWrite(w))
		}
	})
	return writes
}
