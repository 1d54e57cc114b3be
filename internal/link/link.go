// Package link numbers, acknowledges and repairs the packets between a client and a relay.
// Both ends use it. It has no sockets, goroutines or clock: times are readings of the
// caller's monotonic clock.
//
// The link never stores state to resend. It tells its owner which packet the next one must
// build on, and the owner puts in the newest form of everything since. On a clean path that is
// the previous packet, so nothing is sent twice. On one that loses packets it is an earlier one,
// so that each packet makes up for a loss before it without waiting for a round trip.
package link

import (
	"time"

	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// Heartbeat is the longest that a relay stays silent.
	Heartbeat = 500 * time.Millisecond
	// ReadLease is how long after sending a packet that was acknowledged a client may read its replica.
	ReadLease = 3 * time.Second

	// datagramAckDelay is long enough for the acknowledgement to ride on a game's next update.
	datagramAckDelay = 60 * time.Millisecond
	// streamAckDelay is longer, since on a stream no repair waits for it.
	streamAckDelay = 250 * time.Millisecond
	// RepeatDelay is how soon new data is said again on a path that loses packets, and
	// lossMemory how long a path counts as one.
	RepeatDelay = 20 * time.Millisecond
	lossMemory  = 20 * time.Second
	// It also counts as one for lossMemoryPackets, since a few dozen that all arrive do not show it to be clean.
	lossMemoryPackets = 200
	// Losses that are fewer than rareLoss packets apart too often come two in a row.
	rareLoss = 25
)

// Conn is the sending half of a connection. Its methods copy msg and never wait.
type Conn interface {
	Send(msg []byte)
	SendDatagram(msg []byte)
	Datagrams() bool
	Close()
}

// Flight is a packet that has been sent, with its owner's note.
type Flight[N any] struct {
	Seq  uint64
	Sent timebase.Instant
	Note N
	size int // counted against the window; zero for a packet with no content
}

// Link is one end's state. N is what the owner notes about each packet until it is acknowledged.
type Link[N any] struct {
	conn      Conn
	datagrams bool

	// Sending.
	seq              uint64 // the last packet sent
	lastData         uint64 // the last one with new data
	previousData     uint64 // the one with new data before that
	acked            uint64
	anchor           uint64 // the last one that the stream is sure to deliver and the receiver to apply
	bulk             uint64 // the last one unfit for datagrams; others follow it on the stream until it is acknowledged
	sentAt           timebase.Instant
	repairAt         timebase.Instant // when to send again what has not been acknowledged
	repeatAt         timebase.Instant // when to say the last new data again, in case it is lost
	repairedAt       timebase.Instant // when a packet last did
	lossyUntil       timebase.Instant
	lossyThrough     uint64
	lossSeq, lossGap uint64           // the last packet sent when a loss was reported, and the usual number between two reports
	recoveryUntil    timebase.Instant // until when every packet repeats all that is not settled
	flights          ring.Ring[Flight[N]]
	withContent      int // how many of flights have content
	newlyAcked       []Flight[N]
	ops              ring.Ring[wire.Op]
	opsSent          int // how many of ops have been in a packet
	opBytes          int
	path             path
	scratch          []byte

	// Receiving.
	highest     uint64
	applied     uint64
	appliedAt   timebase.Instant
	confirmed   uint64 // what Ack says; the owner can hold it behind applied
	confirmedAt timebase.Instant
	heardAt     timebase.Instant
	ackAt       timebase.Instant
	sawLoss     bool
	parts       assembly
}

// New returns a link over conn, on which the handshake has taken place.
func New[N any](now timebase.Instant, conn Conn) *Link[N] {
	return &Link[N]{
		conn: conn, datagrams: conn.Datagrams(),
		bulk:   1, // the first packet must not overtake the handshake
		sentAt: now, heardAt: now, repairAt: timebase.Never, repeatAt: timebase.Never, ackAt: timebase.Never,
		lossGap: 2 * rareLoss,
		path:    path{window: initialWindow},
	}
}

// Due returns when the link needs a packet sent, for an acknowledgement, a repair or a repeat.
func (l *Link[N]) Due() timebase.Instant { return min(l.ackAt, l.repairAt, l.repeatAt) }

// SentAt returns when a packet was last sent.
func (l *Link[N]) SentAt() timebase.Instant { return l.sentAt }

// HeardAt returns when a packet last came, whether or not it could be applied.
func (l *Link[N]) HeardAt() timebase.Instant { return l.heardAt }

// Acked returns the last packet that the other end is known to have applied.
func (l *Link[N]) Acked() uint64 { return l.acked }

// Settled returns the last packet that will never have to be repeated.
func (l *Link[N]) Settled() uint64 { return max(l.acked, l.anchor) }

// Lossy reports whether the path has lost packets lately.
func (l *Link[N]) Lossy(now timebase.Instant) bool {
	return now < l.lossyUntil || l.seq < l.lossyThrough
}

func (l *Link[N]) ackDelay() time.Duration {
	if l.datagrams {
		return datagramAckDelay
	}
	return streamAckDelay
}
