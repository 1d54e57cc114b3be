// Package session is a client's connection to its relay, and what carries over from one connection to the next.
//
// Invariant: each connection goes from loading to loaded to detached, and may skip loaded. It has one link,
// one codec and one time base, and nothing is encoded for it with another's.
package session

import (
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// state is the life cycle of a connection.
type state uint8

const (
	detached state = iota // there is none
	loading               // the relay has welcomed the client, and is sending the room
	loaded                // the relay has sent all that it had
)

// stay is the life cycle of the player's place in the room, across connections.
type stay uint8

const (
	joining stay = iota // no connection has loaded yet
	present
	lapsed // since it last loaded, the client has been away for as long as the grace
)

// Link is a client's link, which keeps no note with a packet.
type Link = link.Link[struct{}]

// Delivery is what a packet means to a Link.
type Delivery = link.Delivery[struct{}]

// Handshake is a hello that a relay has welcomed.
type Handshake struct {
	Conn    link.Conn
	HelloAt timebase.Instant
	Welcome *wire.Welcome
	Codec   wire.Codec // for the version that it settled
}

// RTT returns the round trip of a handshake that ends now.
func (h Handshake) RTT(now timebase.Instant) time.Duration {
	return max(0, now.Add(-timebase.Duration(h.Welcome.Hold)).Sub(h.HelloAt))
}

// Session is the current connection. Methods that describe it are for when it is attached, unless they say otherwise.
type Session struct {
	state     state
	stay      stay
	number    uint32
	joined    timebase.Logical
	match     wire.MatchID
	tookOver  bool
	readUntil timebase.Instant
	codec     wire.Codec

	conn         link.Conn
	link         *Link
	relay        entity.RelayID
	attachedAt   timebase.Instant
	timeBase     timebase.RoomTime
	lease, grace time.Duration
	complete     bool
	probes       int // how many have gone unanswered
	probedAt     timebase.Instant
}

// New returns a session that has had no connection.
func New() *Session { return &Session{codec: wire.Codec{Version: wire.MinVersion}} }

// NextNumber numbers a new connection, for its hello.
func (s *Session) NextNumber() uint32 {
	s.number++
	return s.number
}

// Attach starts on a connection.
func (s *Session) Attach(now timebase.Instant, h Handshake) {
	s.state = loading
	s.conn = h.Conn
	s.codec = h.Codec
	s.link = link.New[struct{}](now, h.Conn)
	s.link.Sample(h.RTT(now))
	s.relay = h.Welcome.Relay
	s.attachedAt = now
	s.timeBase = timebase.RoomTime(h.Welcome.Time)
	s.lease = timebase.Duration(h.Welcome.Lease)
	s.grace = timebase.Duration(h.Welcome.Grace)
	s.complete = false
	s.probes = 0
	s.probedAt = 0

	if s.stay == joining {
		s.joined = timebase.Logical(h.Welcome.Joined)
		s.match = h.Welcome.Match
	} else if now.Sub(s.LastAckedSentAt()) >= s.grace {
		s.stay = lapsed
	}
	if h.Welcome.Session != 0 {
		s.number, s.tookOver = h.Welcome.Session, true
	}
	s.readUntil = h.HelloAt.Add(link.ReadLease)
}

// MarkLoaded notes that the relay has sent all that it had.
func (s *Session) MarkLoaded() { s.state = loaded }

// MarkPresent notes that the client has caught up with the loaded room, so that an earlier absence no longer counts.
func (s *Session) MarkPresent() { s.stay = present }

// Detach closes the connection.
func (s *Session) Detach() {
	s.conn.Close()
	s.state = detached
	s.conn = nil
	s.link = nil
}

// Attached reports whether there is a connection.
func (s *Session) Attached() bool { return s.state != detached }

// Loaded reports whether there is a connection, on which the relay has sent all that it had.
func (s *Session) Loaded() bool { return s.state == loaded }

// Resumes reports whether some connection has loaded, so that the next one resumes.
func (s *Session) Resumes() bool { return s.stay != joining }

// WithinGrace reports whether the client has loaded the room, and has not since been away for as long as the grace.
func (s *Session) WithinGrace() bool { return s.stay == present }

// Number returns the number of the last hello, attached or not.
func (s *Session) Number() uint32 { return s.number }

// Joined returns the clock from which the player is owed events, attached or not.
func (s *Session) Joined() timebase.Logical { return s.joined }

// Match returns the match that the player joined, or zero, attached or not.
func (s *Session) Match() wire.MatchID { return s.match }

// TookOver reports whether this process has taken the player over from an earlier one.
func (s *Session) TookOver() bool { return s.tookOver }

// Codec returns the connection's codec or, between connections, the last one's.
func (s *Session) Codec() wire.Codec { return s.codec }

// Link returns the connection's link.
func (s *Session) Link() *Link { return s.link }

// Relay returns the relay at the other end.
func (s *Session) Relay() entity.RelayID { return s.relay }

// AttachedAt returns when the connection was welcomed.
func (s *Session) AttachedAt() timebase.Instant { return s.attachedAt }

// TimeBase returns the room time from which the times in packets count.
func (s *Session) TimeBase() timebase.RoomTime { return s.timeBase }

// Lease returns for how long an acked write lets the client defer lazy ones.
func (s *Session) Lease() time.Duration { return s.lease }

// Grace returns for how long a player can be gone and stay in the room.
func (s *Session) Grace() time.Duration { return s.grace }

// MinDelta returns the least Δ within which a write gets to a reader whose link is like this one.
func (s *Session) MinDelta() time.Duration { return 2*s.link.Transit() + 10*time.Millisecond }

// ReadUntil returns when the lease for reading ends, attached or not.
func (s *Session) ReadUntil() timebase.Instant { return s.readUntil }

// LastAckedSentAt returns when the client sent the last packet or hello that a relay answered, attached or not.
func (s *Session) LastAckedSentAt() timebase.Instant { return s.readUntil.Add(-link.ReadLease) }

// RenewReadLease takes the acks that a packet brought.
func (s *Session) RenewReadLease(d *Delivery) {
	if len(d.Acked) > 0 {
		s.readUntil = d.Acked[len(d.Acked)-1].Sent.Add(link.ReadLease)
	}
}

// Complete reports whether the replica is a cut of the relay's room: nothing is missing without an invalidation.
func (s *Session) Complete() bool { return s.complete }

// NoteCompleteness takes the header of a packet that has been applied. A bare ack says nothing either way.
func (s *Session) NoteCompleteness(h *wire.Header) {
	if h.Partial || h.Report {
		s.complete = !h.Partial
	}
}

// Queue adds an operation to the link, for the next packet. It does nothing between connections.
func (s *Session) Queue(m wire.Message) {
	if s.Attached() {
		s.link.Queue(s.codec.Encode(m))
	}
}

// SayGoodbye sends the connection's last frame. With again set the player stays in the room.
func (s *Session) SayGoodbye(again bool) { s.conn.Send(s.codec.Encode(&wire.Goodbye{Again: again})) }
