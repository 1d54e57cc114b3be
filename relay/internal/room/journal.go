package room

import (
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/count"
	"github.com/driftless-go/driftless/shared"
)

// Most updates change only a value, and most clients want them all and get them all. For those the room
// notes the update once, in its journal, and a client is a place in it. Whenever that is not enough (a
// packet is lost or full, or the client falls behind) the updates become items in the client's outbox.

// maxJournal is how far a client can fall behind before its part of the journal becomes items.
const maxJournal = 4096

type journal struct {
	notes ring.Ring[journalNote]
	first uint64 // the index of the oldest; they start at 1
}

type journalNote struct {
	entry    *entry
	held     uint64      // the revision before
	previous uint64      // the index of the entity's note before this one, or zero
	deadline shared.Time // in room time, or Never
}

// bookmark is a client's place in the journal.
type bookmark struct {
	journal *journal
	// The notes before sent have been in a packet, and those before settled in one that cannot be lost.
	settled, sent uint64
	// due is when the rest are to leave, for the earliest deadline among them.
	due, deadline shared.Time
}

func (j *journal) end() uint64 { return j.first + uint64(j.notes.Len()) }

func (j *journal) at(index uint64) *journalNote { return j.notes.At(int(index - j.first)) }

func (j *journal) bookmark() bookmark {
	return bookmark{journal: j, settled: j.end(), sent: j.end(), due: shared.Never, deadline: shared.Never}
}

// heldAt returns the revision of e that a client holds who has had the notes before index, or held if there are no later ones.
func (j *journal) heldAt(index uint64, e *entry, held uint64) uint64 {
	for i := e.noted; i >= index; i = j.at(i).previous {
		held = j.at(i).held
	}
	return held
}

// plain reports whether a client takes its updates from the journal.
func (s *Session) plain() bool { return s.out.mark.journal != nil }

// note adds a change of value to the journal.
func (r *Room) note(now shared.Time, e *entry, rev *revision) {
	j, deadline := &r.journal, shared.Never
	if rev.urgency.Pace == wire.Timed {
		deadline = rev.urgency.Deadline
	}
	if j.notes.Len() >= maxJournal {
		r.trimJournal(now, maxJournal/2)
	}
	j.notes.Push(journalNote{e, rev.held, e.noted, deadline})
	e.noted = j.end() - 1
}

// expect has a plain client's next packet leave in time for a note.
func (s *Session) expect(now, skew shared.Time, u *wire.Urgency) {
	m := &s.out.mark
	switch {
	case u.Pace == wire.Lazy:
		m.due = min(m.due, now.Add(lazyDelay))
	case u.Deadline < m.deadline:
		m.due, m.deadline = min(m.due, s.lastMoment(now, u.Deadline+skew)), u.Deadline
	default:
		return
	}
	s.wake = min(s.wake, max(m.due, s.rested()))
}

// trimJournal drops the notes that nobody needs, and all but the last keep.
func (r *Room) trimJournal(now shared.Time, keep uint64) {
	j, oldest := &r.journal, r.journal.end()
	for _, s := range r.sessions {
		if s.plain() && s.out.mark.settled+keep < j.end() {
			r.count(count.JournalOverflows)
			s.leaveJournal(now)
		}
		if s.plain() {
			oldest = min(oldest, s.out.mark.settled)
		}
	}
	for ; j.first < oldest; j.first++ {
		j.notes.Pop()
	}
}

// leaveJournal turns the notes that a client may not have into items, to be sent again if they have been.
func (s *Session) leaveJournal(now shared.Time) {
	if !s.plain() {
		return
	}
	o, m := &s.out, s.out.mark
	if o.mark = (bookmark{due: shared.Never}); m.settled < m.sent {
		m.due = min(m.due, now)
	}
	for i := m.settled; i < m.journal.end(); i++ {
		note := m.journal.at(i)
		it := o.item(note.entry, note.held)
		it.lower(note.held)
		o.queue(it, &o.waiting, min(m.due, now.Add(lazyDelay)))
		if i >= m.sent && !it.isOwed {
			it.deadline = min(it.deadline, note.deadline)
		}
	}
	s.wake = min(s.wake, m.due)
}

// addJournal adds what a plain client has yet to be sent. It also has a client join the journal, or leave it.
func (r *Room) addJournal(now shared.Time, p *packet, budget int) {
	s, o, d, j := p.session, &p.session.out, &p.down, &r.journal
	m := &o.mark
	if s.plain() && s.link.Settled() >= o.reportAt {
		m.settled = m.sent
	}
	suits := s.area == nil && len(s.reader.loose) == 0 && !o.loading && !o.partial && budget > 0 && !s.link.Lossy(timebase.Instant(now))
	if !suits || d.Base < o.reportAt { // or what was sent is being repeated
		s.leaveJournal(now)
		return
	}
	if !s.plain() {
		*m = j.bookmark()
	}
	for i := m.sent; i < j.end(); i++ {
		note := j.at(i)
		e := note.entry
		it := o.pending(e)
		if it == nil || !it.isOwed {
			p.deadline = min(p.deadline, note.deadline)
		}
		if e.noted != i || it != nil && it.isOwed {
			continue
		}
		if held := j.heldAt(m.sent, e, 0); it == nil && p.news < budget && e.holding == nil && e.track.Reaches(held) {
			size := p.addPatch(e, held)
			p.size, p.news = p.size+size, p.news+size
		} else {
			o.queue(o.item(e, held), &o.waiting, min(m.due, now))
		}
	}
	m.sent, m.due, m.deadline = j.end(), shared.Never, shared.Never
}
