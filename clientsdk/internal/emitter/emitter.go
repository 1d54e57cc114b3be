// Package emitter sends a client's events, and keeps them until every relay has them.
//
// Invariant: a new connection is sent every event that is still kept, behind a gap marker for each
// recipient of those that are not. Receivers drop duplicates by a sender's highest serial, so without
// the markers a room that lacks the earlier events would skip them and report no loss.
package emitter

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/clocksync"
	"github.com/driftless-go/driftless/clientsdk/internal/outlog"
	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/clientsdk/internal/uplink"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var errFull = fmt.Errorf("%w: %d MiB of events have yet to reach every relay: send fewer, or try again later", shared.ErrLimit, outlog.MaxBytes>>20)

// Emitter is the sending half of a client's events.
type Emitter struct {
	session *session.Session
	uplink  *uplink.Schedule
	clock   *clocksync.Clock

	log outlog.Log[event]
	// Events up to the serial overdue have been with a relay for longer than the grace, and give way to new ones.
	overdue uint64
	gaps    map[entity.PlayerID]gapMarker // for each recipient, the last event that has left the log
}

type event struct {
	message *wire.Event
	clock   timebase.Logical
	since   timebase.Instant // when it was sent or, once it is overdue, when a relay took it
}

func (e *event) markOverdue(ackedAt timebase.Instant) { e.since = ackedAt }

type gapMarker struct {
	serial uint64
	to     entity.PlayerID
	clock  timebase.Logical
	since  timebase.Instant
}

// New returns an emitter that has sent nothing.
func New(s *session.Session, up *uplink.Schedule, clock *clocksync.Clock) *Emitter {
	return &Emitter{session: s, uplink: up, clock: clock, gaps: map[entity.PlayerID]gapMarker{}}
}

// StartAfter has an emitter that has sent nothing number its events from above a serial.
func (em *Emitter) StartAfter(serial uint64) { em.log.StartAfter(serial) }

// Send sends an event at once, or after the next connection is made. It keeps value.
func (em *Emitter) Send(now timebase.Instant, name string, to entity.PlayerID, value []byte) error {
	e := event{
		message: &wire.Event{Serial: em.log.LastSerial() + 1, To: to, Name: name, Value: value},
		clock:   max(em.clock.Steady(now).Logical(), em.clock.Heard()+1),
		since:   now,
	}
	op := em.session.Codec().Encode(e.message)
	for !em.log.Fits(len(op)) {
		oldest := em.oldestOverdue()
		if oldest == nil {
			return errFull
		}
		em.Release(oldest.Serial())
	}
	em.log.Add(e, len(op))
	em.uplink.SendLoggedOp(now, op)
	return nil
}

func (em *Emitter) oldestOverdue() *outlog.Item[event] {
	if oldest := em.log.Oldest(); oldest != nil && oldest.Serial() <= em.overdue {
		return oldest
	}
	return nil
}

// Release lets go of the events up to a serial, and keeps their gap markers.
func (em *Emitter) Release(serial uint64) {
	for em.log.Len() > 0 && em.log.Oldest().Serial() <= serial {
		item := em.log.Pop()
		if e := item.Op(); !item.Refused() {
			em.gaps[e.message.To] = gapMarker{serial: item.Serial(), to: e.message.To, clock: e.clock, since: e.since}
		}
	}
}

// Refuse keeps an event that the relay has refused from being sent again, and returns it if it was still kept.
func (em *Emitter) Refuse(serial uint64) (wire.Event, bool) {
	e := em.log.Refuse(serial)
	if e == nil {
		return wire.Event{}, false
	}
	return *e.message, true
}

// Replay starts a new connection with all that is left of the client's events.
// The gap markers matter only to a room that never had those events, or has lost them with its relays.
func (em *Emitter) Replay() {
	bySerial := func(a, b gapMarker) int { return cmp.Compare(a.serial, b.serial) }
	for _, gap := range slices.SortedFunc(maps.Values(em.gaps), bySerial) {
		em.session.Queue(&wire.Event{Serial: gap.serial, To: gap.to, Clock: gap.clock.Wire(), Gap: true})
	}
	em.log.Replay(0, func(e *event) { em.session.Queue(e.message) })
}

// Sent notes that every event has gone in the given packet or an earlier one.
func (em *Emitter) Sent(packet uint64) { em.log.Sent(packet) }

// Acked notes that the relay has the packets up to ack.
func (em *Emitter) Acked(now timebase.Instant, ack uint64) { em.log.Acked(now, ack) }

// UnackedBytes returns about how many bytes of events the relay has yet to ack.
func (em *Emitter) UnackedBytes() int { return em.log.UnackedBytes() }

// Sweep lets go of old events and gap markers.
func (em *Emitter) Sweep(now timebase.Instant) {
	if em.session.Attached() {
		em.markOverdue(now)
		em.releaseExpired(now)
	}
	maps.DeleteFunc(em.gaps, func(_ entity.PlayerID, gap gapMarker) bool { return now.Sub(gap.since) > wire.GapMemory })
}

func (em *Emitter) markOverdue(now timebase.Instant) {
	for item := range em.log.AllAcked() {
		if item.Serial() <= em.overdue {
			continue
		}
		if now.Sub(item.AckedAt()) <= em.session.Grace() {
			return
		}
		em.overdue = item.Serial()
		item.Op().markOverdue(item.AckedAt())
	}
}

// releaseExpired keeps the events that some relay lacks for as long as relays keep theirs:
// the one that took them may be the one that is cut off, and may never return.
func (em *Emitter) releaseExpired(now timebase.Instant) {
	keep := max(time.Minute, 4*em.session.Grace(), 4*em.session.Lease())
	for {
		oldest := em.oldestOverdue()
		if oldest == nil || now.Sub(oldest.Op().since) <= keep {
			return
		}
		em.Release(oldest.Serial())
	}
}
