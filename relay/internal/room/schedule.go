package room

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// There is no tick. Each change is given the last moment at which it can leave for each client,
// and when the first such moment comes, all that is waiting leaves with it.

const (
	// lazyDelay is how long an update with no deadline waits for company.
	lazyDelay = 50 * time.Millisecond
	// minGap keeps updates whose deadlines leave no time from each costing a packet.
	minGap = 4 * time.Millisecond
	// Past usualLateness, each millisecond by which alarms are late adds strainFactor to that gap, up to maxStrain.
	usualLateness = 2 * time.Millisecond
	strainFactor  = 16
	maxStrain     = 200 * time.Millisecond
	strainMemory  = time.Second
	// margin allows for late timers and busy processors at both ends.
	margin = 3 * time.Millisecond
	// maxDelay bounds how long a deadline or a reader's Δ can hold an update back.
	maxDelay = time.Minute
)

// revision describes a change to an entity.
type revision struct {
	held    uint64 // the revision before
	urgency wire.Urgency
	writer  *Session    // who is in no hurry, and gets it with the acknowledgement
	glided  *wire.Point // where the entity was, if nothing but its value has changed
}

// announce offers a changed entity to every client that is to have it.
func (r *Room) announce(now shared.Time, e *entry, rev *revision) {
	skew, noted := r.local(now, 0), rev.glided != nil && rev.urgency.Pace != wire.AtOnce && e.visible()
	if noted {
		r.note(now, e, rev)
	}
	for _, s := range r.sessions {
		switch wanted := s.follow(e, rev.held, rev.glided); {
		case s == rev.writer:
			s.out.item(e, rev.held)
		case noted && s.plain():
			s.expect(now, skew, &rev.urgency)
		case wanted && s.out.tracks(e):
			s.offer(now, skew, s.out.item(e, rev.held), rev.urgency)
		}
	}
}

// offer schedules an item. Adding skew to a room time gives the monotonic clock's.
func (s *Session) offer(now, skew shared.Time, it *item, u wire.Urgency) {
	loose := s.looseFor(it.entry)
	var due shared.Time
	switch u.Pace {
	case wire.AtOnce:
		if due, loose = now, 0; it.entry.causal() {
			s.out.queue(it, &s.out.waiting, causalDue)
			s.wake = min(s.wake, s.restedForCut())
			return
		}
	case wire.Lazy:
		due = now.Add(max(lazyDelay, loose))
	case wire.Timed:
		deadline := u.Start.Add(loose)
		if deadline <= u.Deadline {
			deadline, loose = u.Deadline, 0
		}
		due = s.lastMoment(now, deadline+skew)
		it.deadline = min(it.deadline, deadline)
	}
	if loose == 0 {
		s.out.queue(it, &s.out.waiting, due)
	} else {
		if it.heap == nil {
			it.ripe = due - (due-now)/4
			s.out.note(it)
		}
		it.ripe = min(it.ripe, due)
		s.out.queue(it, &s.out.later, due)
	}
	s.wake = min(s.wake, max(due, s.rested()))
}

// lastMoment returns when to send what is to arrive by deadline.
func (s *Session) lastMoment(now, deadline shared.Time) shared.Time {
	slack := min(deadline.Sub(now), maxDelay) - s.link.Transit() - margin
	if s.link.Lossy(timebase.Instant(now)) && slack > link.RepeatDelay {
		slack -= min(slack/4, 2*s.link.ProbeTimeout()) // time to say it again
	}
	return now.Add(max(0, slack-slack/32))
}

// rested returns the first moment at which the client may be sent more news.
// Cuts do not count, or a stream of causal writes would hold live ones up.
func (s *Session) rested() shared.Time { return s.out.liveAt.Add(max(minGap, *s.strain)) }

func (s *Session) restedForCut() shared.Time { return s.out.newsAt.Add(max(minGap, *s.strain)) }

// Woke tells the room how long its alarm has been overdue, if at all. A relay that is short of processor time is late, which makes
// deadlines tighter, which would make it send more packets. So the gap between them grows with lateness.
func (r *Room) Woke(now shared.Time, late time.Duration) {
	if gap := min(strainFactor*max(0, late-usualLateness), maxStrain); gap > r.strain {
		r.strain += (gap - r.strain) / 8
	}
	r.strain -= time.Duration(float64(r.strain) * min(1, float64(now.Sub(r.wokeAt))/float64(strainMemory)))
	r.wokeAt = now
}

// newsDue returns when the client is next to be sent something new.
func (s *Session) newsDue(now shared.Time) shared.Time {
	switch o := &s.out; {
	case s.link.Budget() == 0:
		return shared.Never
	case o.prompted || o.loading:
		return now
	default:
		live, cut := o.due(), s.cutDue()
		if o.waiting.due() == causalDue {
			live, cut = o.mark.due, causalDue
		}
		return min(max(min(live, o.later.due(), s.mail.dueAt), s.rested()), max(cut, s.restedForCut()))
	}
}

// plan works out when the session next needs serving.
func (s *Session) plan(now shared.Time) {
	s.wake = min(s.newsDue(now), shared.Time(s.link.Due()), shared.Time(s.link.SentAt()).Add(link.Heartbeat))
}

// sendEarly is called on a packet from the client, the one before it having come at previous.
// If what is waiting cannot wait for the client's next, it goes now, as the reply. That saves a
// timer, and lets each end's transport acknowledge on a packet that goes anyway.
func (s *Session) sendEarly(now, previous shared.Time) {
	o := &s.out
	o.interval += (min(now, previous.Add(link.Heartbeat)) - previous - o.interval) / 8
	due := max(o.due(), s.rested())
	// A packet is not worth it if it would be sent much sooner than it has to be: where deadlines
	// come a little faster than the client's packets, there would be two for each of those.
	if due < now+o.interval && 3*(due-now) <= now-o.newsAt && s.link.Budget() > 0 {
		s.wake = now
	}
}

// loosen sets the reader's own Δ. What is being held back under the old one goes at once.
func (s *Session) loosen(now shared.Time, m *wire.Loosen) error {
	if len(s.reader.loose) > wire.MaxKinds {
		return fmt.Errorf("%w: a Δ is set for more than %d kinds", shared.ErrLimit, wire.MaxKinds)
	}
	s.leaveJournal(now)
	if s.reader.loose == nil {
		s.reader.loose = map[string]time.Duration{}
	}
	if s.reader.loose[m.Kind] = min(m.Delta.Sub(0), maxDelay); m.Delta == 0 {
		delete(s.reader.loose, m.Kind)
	}
	for len(s.out.later) > 0 {
		s.out.queue(s.out.later[0], &s.out.waiting, now)
	}
	return nil
}
