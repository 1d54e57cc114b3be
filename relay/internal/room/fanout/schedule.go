package fanout

import (
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

const (
	// MaxDelay bounds how long a deadline or a reader's Δ can hold an update back.
	MaxDelay = time.Minute
	// lazyDelay is how long an update with no deadline waits for company.
	lazyDelay = 50 * time.Millisecond
	// margin allows for late timers and busy processors at both ends.
	margin = 3 * time.Millisecond
	// causalDue puts causal entities ahead of all others, so that a cut need not wait for a backlog of those.
	causalDue timebase.Instant = 0
)

// WakeAt returns when the client next needs a packet.
func (c *Client) WakeAt() timebase.Instant { return c.pace.wakeAt }

// WakeNow has the client sent a packet without regard to pacing.
func (c *Client) WakeNow(now timebase.Instant) { c.pace.wakeBy(now) }

// WakeForEvent has the client sent a packet as soon as pacing allows.
func (c *Client) WakeForEvent(now timebase.Instant) { c.pace.wakeBy(max(now, c.pace.earliestLive())) }

// WakeForCut is WakeForEvent for a cut.
func (c *Client) WakeForCut(now timebase.Instant) { c.pace.wakeBy(max(now, c.pace.earliestCut())) }

// Plan works out when the client next needs a packet, given when its next event and its next cut are due.
func (c *Client) Plan(now, eventDue, cutDue timebase.Instant) {
	heartbeat := c.link.SentAt().Add(link.Heartbeat)
	c.pace.setWake(min(c.dataDue(now, eventDue, cutDue), c.link.Due(), heartbeat))
}

// dataDue returns when the client is next to be sent something new.
func (c *Client) dataDue(now, eventDue, cutDue timebase.Instant) timebase.Instant {
	if c.link.Budget() == 0 {
		return timebase.Never
	}
	if c.pace.prompted || c.out.loading() {
		return now
	}
	liveDue := c.out.due()
	if c.CausalWaiting() {
		liveDue, cutDue = c.out.cursor.due, causalDue
	}
	liveDue = min(liveDue, c.out.delayed.due(), eventDue)
	return min(max(liveDue, c.pace.earliestLive()), max(cutDue, c.pace.earliestCut()))
}

// Piggyback follows Plan on a packet from the client, the one before it having come at previous.
// If what is waiting cannot wait for the client's next packet, it goes now.
func (c *Client) Piggyback(now, previous timebase.Instant) {
	replyNow := c.pace.heard(now, previous, c.out.due())
	if replyNow && c.link.Budget() > 0 {
		c.pace.wakeBy(now)
	}
}

// schedule queues an item to leave in time for a change of the given urgency.
func (c *Client) schedule(now timebase.Instant, offset timebase.Offset, it *item, u wire.Urgency) {
	switch u.Pace {
	case wire.AtOnce:
		c.scheduleAtOnce(now, it)
	case wire.Lazy:
		c.scheduleLazy(now, it)
	case wire.Timed:
		c.scheduleTimed(now, offset, it, u)
	}
}

func (c *Client) scheduleAtOnce(now timebase.Instant, it *item) {
	if it.entry.Causal() {
		c.out.enqueue(it, causalDue)
		c.pace.wakeBy(c.pace.earliestCut())
		return
	}
	c.enqueue(now, it, now, false)
}

func (c *Client) scheduleLazy(now timebase.Instant, it *item) {
	staleness := c.Staleness(it.entry)
	c.enqueue(now, it, now.Add(max(lazyDelay, staleness)), staleness != 0)
}

func (c *Client) scheduleTimed(now timebase.Instant, offset timebase.Offset, it *item, u wire.Urgency) {
	staleness := c.Staleness(it.entry)
	writers := timebase.RoomTime(u.Deadline)
	readers := timebase.RoomTime(u.Start).Add(staleness)
	deadline := max(writers, readers)
	it.tighten(deadline)
	c.enqueue(now, it, c.lastMoment(now, offset.Instant(deadline)), staleness != 0 && readers > writers)
}

// enqueue has an item leave by due. delayed says that this is later than the writer asked, for the reader's own Δ.
func (c *Client) enqueue(now timebase.Instant, it *item, due timebase.Instant, delayed bool) {
	if delayed {
		c.out.delay(now, it, due)
	} else {
		c.out.enqueue(it, due)
	}
	c.pace.wakeBy(max(due, c.pace.earliestLive()))
}

// scheduleJournal has the next packet of a client on the fast path leave in time for the journal's newest note.
func (c *Client) scheduleJournal(now timebase.Instant, offset timebase.Offset, u *wire.Urgency) {
	cursor, deadline := &c.out.cursor, timebase.RoomTime(u.Deadline)
	switch {
	case u.Pace == wire.Lazy:
		cursor.sendBy(now.Add(lazyDelay), timebase.NoDeadline)
	case deadline < cursor.deadline:
		cursor.sendBy(c.lastMoment(now, offset.Instant(deadline)), deadline)
	default:
		return
	}
	c.pace.wakeBy(max(cursor.due, c.pace.earliestLive()))
}

// lastMoment returns when to send what is to arrive by deadline.
func (c *Client) lastMoment(now, deadline timebase.Instant) timebase.Instant {
	slack := min(deadline.Sub(now), MaxDelay) - c.link.Transit() - margin
	if c.link.Lossy(now) && slack > link.RepeatDelay {
		slack -= min(slack/4, 2*c.link.ProbeTimeout()) // time to say it again
	}
	return now.Add(max(0, slack-slack/32))
}

// leaveJournal takes the client off the fast path.
func (c *Client) leaveJournal(now timebase.Instant) {
	if c.out.cursor.active() {
		c.pace.wakeBy(c.out.leaveJournal(now))
	}
}
