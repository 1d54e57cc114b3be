package replication

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/relay/internal/room/eventlog"
)

// eventCursor is a neighbour's place in the event log.
type eventCursor struct {
	next uint64
	// fullSyncEnd is where the log ended when a full sync began. Before it, the neighbour is sent its own events too.
	fullSyncEnd uint64
	gaps        []wire.Event // markers, to go before next
	gapsFrom    uint64       // the index from which those stand in for the log
}

func (c *eventCursor) rewind(log *eventlog.Log) {
	c.next, c.fullSyncEnd = 0, log.End()
	c.gaps = nil
}

// skip passes over the event at index if that is the next, and reports whether it was.
func (c *eventCursor) skip(index uint64) bool {
	if c.next != index {
		return false
	}
	c.next++
	return true
}

func (c *eventCursor) atEnd(log *eventlog.Log) bool { return len(c.gaps) == 0 && c.next >= log.End() }

// inFullSync reports whether part of the log as it was at the full sync has yet to be sent.
func (c *eventCursor) inFullSync() bool { return len(c.gaps) > 0 || c.next < c.fullSyncEnd }

// moveTo adds about budget bytes of events to a Sync for a neighbour, and returns how often it found events lost.
func (c *eventCursor) moveTo(m *wire.Sync, log *eventlog.Log, to entity.RelayID, budget int) (losses int) {
	if c.next < log.First() {
		if c.next >= c.fullSyncEnd {
			losses++
		}
		c.skipToLog(log)
	}
	for len(c.gaps) > 0 && budget > 0 {
		m.Events = append(m.Events, c.gaps[0])
		budget -= c.gaps[0].Size()
		c.gaps = c.gaps[1:]
	}
	if len(c.gaps) > 0 {
		return losses
	}
	c.gaps = nil

	for c.next < log.End() && budget > 0 {
		e := log.Seek(c.next)
		c.next = e.Index + 1
		recent := e.Index >= c.fullSyncEnd
		if recent && e.Via == to {
			continue
		}
		m.Events = append(m.Events, e.Event)
		budget -= e.Size()
		if recent && e.Shed {
			losses++
		}
	}
	return losses
}

// skipToLog moves up to the oldest event. Markers that were still waiting are among the new ones, or have been replaced.
func (c *eventCursor) skipToLog(log *eventlog.Log) {
	if len(c.gaps) == 0 {
		c.gapsFrom = c.next
	}
	c.gaps = log.Gaps(c.gapsFrom)
	c.next = log.First()
}
