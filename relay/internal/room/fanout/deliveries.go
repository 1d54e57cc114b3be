package fanout

import (
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/timelog"
)

const (
	// LogSize is how many packets back a receipt can be checked: 25 s at 20 packets a second.
	LogSize = 512
	// missInterval is how often a client is told of missed deadlines, at most.
	missInterval = 250 * time.Millisecond
)

// sentNote is what is remembered of a packet until it is acknowledged.
type sentNote struct {
	// covers, if not zero, says that the packet brings the client every change up to that clock.
	covers   timebase.Logical
	deadline timebase.RoomTime // the earliest among its updates
	journal  uint64            // the index up to which it has the journal
}

// deliveries records when a client got what, so that nothing need be tracked for a write until a receipt is asked for.
//
// Invariant: arrivals never says that the client had a change sooner than it did.
type deliveries struct {
	since    timebase.Logical // when the client was added
	arrivals timelog.Log[timebase.Logical, timebase.RoomTime]
	ackedAt  timebase.Instant

	sentThrough    timebase.Logical // what the last complete packet covered
	chasedThrough  timebase.Logical // the last clock for which an empty report was asked for
	ackRequestedAt timebase.Instant

	missed       wire.Missed // since the client was last told
	missedToldAt timebase.Instant
}

func (d *deliveries) start(clock timebase.Logical)      { d.since = clock }
func (d *deliveries) sent(covers timebase.Logical)      { d.sentThrough = covers }
func (d *deliveries) requestedAck(now timebase.Instant) { d.ackRequestedAt = now }

// AddedAt returns the clock at which the client was added. It is no reader of earlier writes.
func (c *Client) AddedAt() timebase.Logical { return c.delivered.since }

// ArrivalOf returns the room time by which the client had every change up to a clock, if it is known to have.
func (c *Client) ArrivalOf(clock timebase.Logical) (timebase.RoomTime, bool) {
	return c.delivered.arrivals.Find(clock)
}

// ChaseArrival does what it takes for ArrivalOf to be known soon. Unless hurried, it waits for what a looser Δ holds back.
func (c *Client) ChaseArrival(now timebase.Instant, clock timebase.Logical, hurried bool) {
	d := &c.delivered
	ackOverdue := now.Sub(d.ackRequestedAt) >= c.link.ProbeTimeout()
	if d.sentThrough >= clock {
		if ackOverdue {
			c.pace.requestAck()
			c.pace.prompt(now)
		}
		return
	}
	if c.out.due() != timebase.Never || !hurried && c.out.delayed.due() != timebase.Never {
		return // a packet is coming
	}
	// The client is due no value, so it is sent a report without any.
	// One that waits for a cut is not covered even by that, so the report is not repeated at once.
	if d.chasedThrough < clock || ackOverdue {
		d.chasedThrough = clock
		c.pace.requestReport()
		c.pace.prompt(now)
	}
}

// NoteMiss counts a deadline that was missed on the client's link, in either direction, to tell it later.
func (c *Client) NoteMiss(late time.Duration) {
	m := &c.delivered.missed
	m.Count++
	m.Worst = max(m.Worst, timebase.Span(late))
}

// queueMisses adds word of missed deadlines to a packet that goes anyway.
func (c *Client) queueMisses(now timebase.Instant) {
	d := &c.delivered
	if d.missed.Count > 0 && now.Sub(d.missedToldAt) >= missInterval && c.link.Budget() > 0 {
		c.Queue(&d.missed)
		d.missed, d.missedToldAt = wire.Missed{}, now
	}
}

// acknowledge logs when the packets that up acknowledges were applied.
// One that was lost counts as applied with the next that was not.
func (c *Client) acknowledge(now timebase.Instant, roomNow timebase.RoomTime, up *wire.Up, acked []link.Flight[sentNote]) {
	sentAt := min(c.timeBase.Plus(up.Time), roomNow)
	arrivals := up.Arrivals
	for _, packet := range acked {
		for len(arrivals) > 0 && arrivals[0].Seq < packet.Seq {
			arrivals = arrivals[1:]
		}
		ago := up.Hold
		if len(arrivals) > 0 {
			ago = arrivals[0].Hold
		}
		c.delivered.ackedAt = now
		c.arrived(&packet.Note, sentAt.Plus(-ago))
	}
}

func (c *Client) arrived(note *sentNote, at timebase.RoomTime) {
	c.out.cursor.settle(note.journal)
	if note.covers != 0 {
		c.delivered.arrivals.Add(note.covers, at, LogSize)
	}
	switch {
	case at > note.deadline:
		c.fanout.counters.Add(count.DeadlinesMissed, 1)
		c.NoteMiss(at.Sub(note.deadline))
	case note.deadline != timebase.NoDeadline:
		c.fanout.counters.Add(count.DeadlinesMet, 1)
	}
}
