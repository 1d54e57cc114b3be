package eventlog

import (
	"maps"
	"slices"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// shed brings the log down to about target bytes, by evicting the oldest events of the senders who have most.
// The last that it evicts for each audience stays in place as a gap marker, so the log's last index is never a hole.
func (l *Log) shed(target int) {
	evictedThrough, gaps := l.chooseEvictions(target)
	markers := map[uint64]wire.Event{}
	for a, g := range gaps.last {
		markers[g.index] = g.event(a)
	}
	for range l.events.Len() {
		e := l.pop()
		if marker, ok := markers[e.Index]; ok {
			l.push(Event{Event: marker, Index: e.Index, LoggedAt: e.LoggedAt, Via: e.Via, Shed: true, encoded: newest.Encode(&marker)})
		} else if e.Serial > evictedThrough[e.From] {
			l.push(e)
		}
	}
}

// chooseEvictions returns the last serial to evict for each sender, and the gap markers that this takes.
func (l *Log) chooseEvictions(target int) (through map[entity.PlayerID]uint64, gaps gapSet) {
	used := map[entity.PlayerID]int{}
	for i := range l.events.Len() {
		e := l.events.At(i)
		used[e.From] += e.cost()
	}
	share := fairShare(slices.Collect(maps.Values(used)), target)

	through, gaps = map[entity.PlayerID]uint64{}, newGapSet()
	for i := range l.events.Len() {
		e := l.events.At(i)
		if used[e.From] <= share {
			continue
		}
		through[e.From] = e.Serial
		used[e.From] -= e.cost()
		if gaps.add(e, maxShedGaps) {
			used[e.From] += Overhead
		}
	}
	return through, gaps
}

// fairShare returns the most that each can keep, if together they are to keep at most total.
func fairShare(sizes []int, total int) int {
	slices.Sort(sizes)
	for i, size := range sizes {
		share := total / (len(sizes) - i)
		if size > share {
			return share
		}
		total -= size
	}
	return sizes[len(sizes)-1]
}
