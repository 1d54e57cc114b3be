package fanout

import (
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// MaxJournal is how far a client can fall behind before its part of the journal becomes items.
const MaxJournal = 4096

// journal is the fast path. Most updates change only a value, and most clients want them all and get them all. Such an
// update is noted once, here, and a client is a cursor. Whenever that is not enough (a packet is lost or full, or the
// client falls behind) the client's notes become items in its outbox.
//
// Invariant: the journal has every note from the lowest cursor on.
type journal struct {
	notes ring.Ring[journalNote]
	first uint64 // the index of the oldest; they start at 1
}

type journalNote struct {
	entry       *table.Entry
	previousRev uint64
	previous    uint64 // the index of the entity's note before this one, or zero
	deadline    timebase.RoomTime
}

func (j *journal) len() int    { return j.notes.Len() }
func (j *journal) end() uint64 { return j.first + uint64(j.notes.Len()) }

func (j *journal) at(index uint64) *journalNote { return j.notes.At(int(index - j.first)) }

func (j *journal) append(change *table.Change) {
	e, deadline := change.Entry, timebase.NoDeadline
	if change.Urgency.Pace == wire.Timed {
		deadline = timebase.RoomTime(change.Urgency.Deadline)
	}
	j.notes.Push(journalNote{e, change.PreviousRev, e.LastNote(), deadline})
	e.SetLastNote(j.end() - 1)
}

func (j *journal) dropBefore(index uint64) {
	for ; j.first < index; j.first++ {
		j.notes.Pop()
	}
}

// revBefore returns the revision that e had before the notes from index on, or rev if it has no such note.
func (j *journal) revBefore(index uint64, e *table.Entry, rev uint64) uint64 {
	for i := e.LastNote(); i >= index; i = j.at(i).previous {
		rev = j.at(i).previousRev
	}
	return rev
}

// journalCursor is a client's place in the journal.
type journalCursor struct {
	journal *journal // nil unless the client is on the fast path
	// The notes before sent have been in a packet, and those before settled in one that cannot be lost.
	settled, sent uint64
	// due is when the rest are to leave, for the earliest deadline among them.
	due      timebase.Instant
	deadline timebase.RoomTime
}

func (c *journalCursor) active() bool { return c.journal != nil }

// join puts the cursor at the end of a journal.
func (c *journalCursor) join(j *journal) {
	c.journal, c.settled = j, j.end()
	c.catchUp()
}

func (c *journalCursor) leave() { *c = journalCursor{due: timebase.Never} }

// catchUp notes that every note has been sent.
func (c *journalCursor) catchUp() {
	c.sent = c.journal.end()
	c.due, c.deadline = timebase.Never, timebase.NoDeadline
}

func (c *journalCursor) settle(index uint64) { c.settled = max(c.settled, index) }

func (c *journalCursor) sendBy(due timebase.Instant, deadline timebase.RoomTime) {
	c.due, c.deadline = min(c.due, due), min(c.deadline, deadline)
}
