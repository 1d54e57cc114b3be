// Package fanout decides what each client of a room is sent, and when, and builds its packets.
//
// There is no tick. Each change is given the last moment at which it can leave for each client, and when the first
// such moment comes, all that is waiting leaves with it.
//
// Publish and the building of a packet run for every update and client. No allocation, interface call, closure or
// map look-up may enter what they do for each reader on the fast path: see BenchmarkForward in package room.
package fanout

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// Fanout passes a room's changes on to its clients.
//
// Invariant: a client holds the newest revision of every entity that is relevant to it and is neither in its outbox
// nor in its unread part of the journal.
type Fanout struct {
	table    *table.Table
	counters *count.Counters

	clients []*Client
	journal journal
	backoff backoff
	packet  Packet // scratch, since packets are built one at a time
}

// New returns a fanout with no clients.
func New(t *table.Table, counters *count.Counters) *Fanout {
	return &Fanout{table: t, counters: counters, journal: journal{first: 1}}
}

// Add starts to send a client the room. timeBase is the room time from which its packets count.
func (f *Fanout) Add(c *Client, timeBase timebase.RoomTime, clock timebase.Logical) {
	c.start(timeBase, clock)
	f.clients = append(f.clients, c)
}

// Remove lets go of all that a client had yet to be sent. What is known of its past reads is kept, for receipts.
func (f *Fanout) Remove(c *Client) {
	f.clients = slices.DeleteFunc(f.clients, func(other *Client) bool { return other == c })
	c.stop()
}

// Publish offers a change to every client that is to have it. writer is the client that made it, or nil.
func (f *Fanout) Publish(now timebase.Instant, offset timebase.Offset, change *table.Change, writer *Client) {
	e := change.Entry
	journaled := change.Patchable && change.Urgency.Pace != wire.AtOnce && e.Visible()
	if journaled {
		if f.journal.len() >= MaxJournal {
			f.trimJournal(now, MaxJournal/2)
		}
		f.journal.append(change)
	}
	for _, c := range f.clients {
		relevant := c.interest.unfiltered() || c.follow(change)
		switch {
		case c == writer: // it is in no hurry, and gets the entity with the acknowledgement
			c.out.item(e, change.PreviousRev)
		case journaled && c.out.cursor.active():
			c.scheduleJournal(now, offset, &change.Urgency)
		case relevant && c.out.tracks(e):
			c.schedule(now, offset, c.out.item(e, change.PreviousRev), change.Urgency)
		}
	}
}

// RefreshOutdated brings every client's outdated mark on an entity up to date, after a change in its deferrals.
// A mark rides on a packet that goes anyway, and only a value clears it.
func (f *Fanout) RefreshOutdated(now timebase.Instant, e *table.Entry) {
	if !e.Visible() {
		return
	}
	for _, c := range f.clients {
		if !c.out.tracks(e) || !c.Sees(e) {
			continue
		}
		it := c.out.item(e, e.Rev())
		switch {
		case e.OutdatedFor(c.id.Player):
			c.out.invalidate(it)
		case !it.queued() && !it.forced && !e.DeferredBy(c.id):
			c.scheduleLazy(now, it)
		default:
			c.out.retire(it)
		}
	}
}

// PromptPartial sends a packet to each client that was last told that it is missing something.
func (f *Fanout) PromptPartial(now timebase.Instant) {
	for _, c := range f.clients {
		if c.pace.toldPartial {
			c.pace.prompt(now)
		}
	}
}

// Woke takes how late the room's alarm was, if at all.
func (f *Fanout) Woke(now timebase.Instant, late time.Duration) { f.backoff.observe(now, late) }

// Sweep drops the journal's notes that nobody needs.
func (f *Fanout) Sweep(now timebase.Instant) { f.trimJournal(now, MaxJournal) }

// JournalLen returns how many notes the journal has.
func (f *Fanout) JournalLen() int { return f.journal.len() }

// trimJournal drops the notes that nobody needs, and all but the last keep.
func (f *Fanout) trimJournal(now timebase.Instant, keep uint64) {
	end := f.journal.end()
	oldest := end
	for _, c := range f.clients {
		cursor := &c.out.cursor
		if !cursor.active() {
			continue
		}
		if cursor.settled+keep < end {
			f.counters.Add(count.JournalOverflows, 1)
			c.leaveJournal(now)
		} else {
			oldest = min(oldest, cursor.settled)
		}
	}
	f.journal.dropBefore(oldest)
}
