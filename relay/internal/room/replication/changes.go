package replication

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/table"
)

// change is what a neighbour has yet to be sent of one entity.
type change struct {
	urgency           wire.Urgency
	record, deferrals bool
	lastValue         bool // it was deleted with a value still to be sent
	recap             bool // the neighbour may lack its last value, or may never have had it at all
}

// changeSet is the entities that a neighbour has yet to be sent, in order of their first change.
//
// Invariant: an entry is in it once and is pinned, so however slow the neighbour, the set never outgrows the room.
type changeSet struct {
	byEntry map[*table.Entry]change
	order   ring.Ring[*table.Entry]
}

func (s *changeSet) len() int { return s.order.Len() }

func (s *changeSet) add(e *table.Entry, c change) {
	old, queued := s.byEntry[e]
	if !queued {
		e.Pin()
		s.order.Push(e)
	}
	overwritesRecord := old.record && c.record
	s.byEntry[e] = change{
		urgency:   old.urgency.Merge(c.urgency),
		record:    old.record || c.record,
		deferrals: old.deferrals || c.deferrals,
		lastValue: e.Deleted() && (old.lastValue || overwritesRecord),
		recap:     old.recap || c.recap,
	}
}

func (s *changeSet) dropRecord(e *table.Entry) {
	if c, queued := s.byEntry[e]; queued {
		c.record = false
		s.byEntry[e] = c
	}
}

func (s *changeSet) discard() {
	for e := range s.byEntry {
		e.Unpin()
	}
}

// moveTo adds about budget bytes of the changes to a Sync, and returns how many bytes that was.
func (s *changeSet) moveTo(m *wire.Sync, self entity.RelayID, budget int) (size int) {
	for s.order.Len() > 0 && size < budget {
		e := s.order.Pop()
		c := s.byEntry[e]
		delete(s.byEntry, e)
		e.Unpin()
		size += c.appendTo(m, e, self)
	}
	return size
}

// lastValueOf returns the update that goes ahead of an entity's deletion, if one does.
func (c change) lastValueOf(e *table.Entry) (u wire.Update, owed bool) {
	last := e.LastValue()
	switch {
	case !c.record || last == nil || !e.Deleted():
		return u, false
	case c.lastValue && !last.Unseen:
		return last.Update, true
	}
	return last.Recap(), e.Key().Spawned() && (c.recap || last.Unseen)
}

func (c change) appendTo(m *wire.Sync, e *table.Entry, self entity.RelayID) (size int) {
	if last, owed := c.lastValueOf(e); owed {
		m.Updates = append(m.Updates, last)
		size += last.Size()
	}
	if c.record {
		u := e.Update(c.urgency)
		m.Updates = append(m.Updates, u)
		size += u.Size()
	}
	if c.deferrals {
		var added int
		m.Deferrals, added = e.AppendDeferrals(m.Deferrals, self)
		size += added
	}
	return size
}
