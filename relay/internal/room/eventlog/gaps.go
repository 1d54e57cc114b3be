package eventlog

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// audience is a sender and its recipient, who is zero for everyone.
type audience struct{ from, to entity.PlayerID }

// gap marks the last evicted event of an audience, and stands for the earlier ones too.
type gap struct {
	serial, index uint64
	clock         timebase.Logical
}

func (g gap) event(a audience) wire.Event {
	return wire.Event{From: a.from, To: a.to, Serial: g.serial, Clock: g.clock.Wire(), Gap: true}
}

// GapMarker returns what stands for an event once it has been evicted.
func GapMarker(m *wire.Event) wire.Event {
	return gap{serial: m.Serial, clock: timebase.Logical(m.Clock)}.event(audience{m.From, m.To})
}

// gapSet has one gap marker for each audience.
type gapSet struct {
	last     map[audience]gap
	bySender map[entity.PlayerID]int // how many of those each has
}

func newGapSet() gapSet { return gapSet{map[audience]gap{}, map[entity.PlayerID]int{}} }

// add has a marker stand for e, and reports whether that took a new one.
// Past limit, a sender with more than its share gets only one more, which is for everyone.
func (set gapSet) add(e *Event, limit int) bool {
	a := audience{e.From, e.To}
	_, known := set.last[a]
	overShare := len(set.last) >= limit && set.bySender[e.From] >= limit/len(set.bySender)
	if !known && overShare {
		a.to = 0
	}
	old, known := set.last[a]
	set.last[a] = gap{e.Serial, e.Index, max(timebase.Logical(e.Clock), old.clock)}
	if !known {
		set.bySender[e.From]++
	}
	return !known
}

func (set gapSet) remove(a audience) {
	delete(set.last, a)
	set.bySender[a.from]--
	if set.bySender[a.from] == 0 {
		delete(set.bySender, a.from)
	}
}

// from returns the markers that stand for the log from index on, in their senders' order.
func (set gapSet) from(index uint64) (markers []wire.Event) {
	for a, g := range set.last {
		if g.index >= index {
			markers = append(markers, g.event(a))
		}
	}
	slices.SortFunc(markers, func(a, b wire.Event) int {
		return cmp.Or(cmp.Compare(a.Serial, b.Serial), cmp.Compare(a.From, b.From))
	})
	return markers
}
