// Package uplink decides when a client's next packet leaves, and whether it carries a watermark or asks for an ack.
// A watermark, which the wire calls a report, says that every write made before the packet has gone as a value or an invalidation.
//
// Invariant: a request can only bring the next packet forward, and stands until a packet has met it.
// A packet that leaves nothing behind schedules no other.
package uplink

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// minGap lets a burst of writes that are to go at once share packets.
	minGap = time.Millisecond
	// maxGather is the longest that a lone timed write waits for the rest of its frame's.
	// It waits only if timed writes have come that close together within burstMemory.
	maxGather   = 8 * time.Millisecond
	burstMemory = 2 * time.Second
)

// Schedule is the plan for the next packet. Between connections it takes requests and Restart drops them,
// since a new connection starts by sending everything.
type Schedule struct {
	session *session.Session

	sendAt         timebase.Instant
	wantsWatermark bool // even if the packet has nothing else in it
	wantsAck       bool

	watermarkSeq uint64           // the last packet with a watermark and new data
	newDataAt    timebase.Instant // when a packet last had new data
	timedSentAt  timebase.Instant // when one last had a timed write

	timedMadeAt timebase.Instant // when a timed write was last made
	burstAt     timebase.Instant // when one last came on the heels of another
}

// New returns the schedule for a session's packets.
func New(s *session.Session) *Schedule { return &Schedule{session: s} }

// Restart begins a new connection, whose first packet leaves now with a watermark.
func (s *Schedule) Restart(now timebase.Instant) {
	*s = Schedule{session: s.session, sendAt: now, wantsWatermark: true}
}

// Due returns when the next packet is to leave, or timebase.Never.
func (s *Schedule) Due() timebase.Instant { return s.sendAt }

// SendBy has a packet leave no later than at.
func (s *Schedule) SendBy(at timebase.Instant) { s.sendAt = min(s.sendAt, at) }

// SendDataBy is SendBy for data that can come in a burst. It keeps minGap after the last packet with new data.
func (s *Schedule) SendDataBy(at timebase.Instant) { s.SendBy(max(at, s.newDataAt.Add(minGap))) }

// SendOp sends an operation at once, if there is a connection.
func (s *Schedule) SendOp(now timebase.Instant, m wire.Message) {
	s.session.Queue(m)
	s.SendBy(now)
}

// SendLoggedOp sends an event or a bundle, encoded with the session's codec, if there is a connection.
// It asks for a watermark, since the operation's readers may act on the writes that were made before it.
func (s *Schedule) SendLoggedOp(now timebase.Instant, op []byte) {
	if s.session.Attached() {
		s.session.Link().Queue(op)
		s.wantsWatermark = true
		s.SendDataBy(now)
	}
}

// SendWatermark has a packet with a watermark leave at once.
func (s *Schedule) SendWatermark(now timebase.Instant) {
	s.wantsWatermark = true
	s.SendBy(now)
}

// RequestAck has the next packet ask to be acked at once.
func (s *Schedule) RequestAck() { s.wantsAck = true }

// WantsAck reports whether the next packet is to ask to be acked at once.
func (s *Schedule) WantsAck() bool { return s.wantsAck }

// WantsWatermark reports whether the next packet is to have a watermark.
func (s *Schedule) WantsWatermark() bool { return s.wantsWatermark }

// RepeatsWatermark reports whether a packet with the given base stands in for one that had a watermark.
func (s *Schedule) RepeatsWatermark(base uint64) bool { return s.watermarkSeq > base }

// SendTimedWrite schedules a timed write made now. Most of its slack is left to the relay, which
// can batch it with other players' writes. Writes in quick succession share a third of it.
func (s *Schedule) SendTimedWrite(now timebase.Instant, delta time.Duration) {
	if !s.session.Attached() {
		return
	}
	isFirst := s.timedMadeAt == 0
	if isFirst || now.Sub(s.timedMadeAt) < maxGather {
		s.burstAt = now
	}
	s.timedMadeAt = now

	slack := min(max(0, delta-s.session.MinDelta()), s.session.Lease())
	var gather time.Duration
	if s.expectsBurst(now) {
		gather = min(slack/64, maxGather)
	}
	s.SendDataBy(max(now.Add(gather), s.timedSentAt.Add(slack/3)))
}

func (s *Schedule) expectsBurst(now timebase.Instant) bool { return now.Sub(s.burstAt) < burstMemory }

// HasLoneWrite reports whether a timed write was made now, and no other is likely to follow it.
func (s *Schedule) HasLoneWrite(now timebase.Instant) bool {
	return s.timedMadeAt == now && !s.expectsBurst(now)
}

// Packet describes a packet that has been built.
type Packet struct {
	Header     *wire.Header
	NewData    bool
	TimedWrite bool // its new data includes a timed write
	// MetRequest says that it has the watermark that WantsWatermark asked for.
	MetRequest bool
	// WritesLeft and OpsLeft say that some did not fit.
	WritesLeft, OpsLeft bool
}

// Sent plans the packet after p, and reports whether p leaves nothing behind.
func (s *Schedule) Sent(now timebase.Instant, p Packet) (drained bool) {
	if p.NewData {
		s.newDataAt = now
	}
	if p.NewData && p.Header.Report {
		s.watermarkSeq = p.Header.Seq
	}
	if p.TimedWrite {
		s.timedSentAt = now
	}

	// An operation that was left behind may be the one that asked for the watermark.
	if p.MetRequest && !p.OpsLeft {
		s.wantsWatermark = false
	}
	if p.Header.Partial {
		s.wantsWatermark = true
	}

	if s.wantsWatermark || p.WritesLeft || p.OpsLeft {
		s.sendAt = now
		return false
	}
	s.sendAt = timebase.Never
	s.wantsAck = false
	return true
}
