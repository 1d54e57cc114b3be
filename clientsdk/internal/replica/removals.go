package replica

import (
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/membership"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	// retention is how long a removed entity is remembered at least, against a relay that is behind.
	retention = membership.MergeTime
	// maxRetention is how long a deletion is remembered at most, for a group that is not whole.
	maxRetention = time.Hour
	// maxRemoved is how many are remembered for a cursor that has stopped being read.
	// Past it the oldest are forgotten unreported, and counted.
	maxRemoved = 500_000
)

// removals lists the entities that are not shown, and forgets them in time.
//
// Invariant: an entry is forgotten only when nothing can show it again and, short of maxRemoved,
// every cursor has read its removal and no relay can still lack it.
type removals struct {
	group *membership.Group

	queue   ring.Ring[*Entry]
	at      map[*Entry]timebase.Instant // when each in queue was last removed
	dropped int64                       // how many were forgotten before a cursor had read them
}

func (rm *removals) add(now timebase.Instant, e *Entry) {
	if _, listed := rm.at[e]; !listed {
		rm.queue.Push(e)
	}
	rm.at[e] = now
}

// sweep looks at some of the list, and calls forgotten with each entry that it takes out of its kind.
// Going round a little at a time costs nothing much, however many there are.
func (rm *removals) sweep(now timebase.Instant, forgotten func(*Entry)) {
	for range min(rm.queue.Len(), 1000+rm.queue.Len()/16) {
		e := rm.queue.Pop()
		if e.shown.exists {
			delete(rm.at, e)
			continue
		}
		unread := e.kind.changes.HasUnread(&e.change)
		wanted := unread || rm.relayMayLack(now, e)
		hasRoom := rm.queue.Len() < maxRemoved
		if e.mayReappear() || wanted && hasRoom {
			rm.queue.Push(e)
			continue
		}
		if unread {
			rm.dropped++
		}
		delete(rm.at, e)
		e.kind.forget(e)
		forgotten(e)
	}
}

// relayMayLack reports whether a removal is still to be remembered. A deletion may be on one relay only. Its writer
// may then have to send it again, and until it has, another relay can show the entity in an older form.
func (rm *removals) relayMayLack(now timebase.Instant, e *Entry) bool {
	removedAt := rm.at[e]
	age := now.Sub(removedAt)
	degradedAt := rm.group.DegradedAt()
	unmerged := degradedAt >= removedAt && now.Sub(degradedAt) < retention
	return age < retention || unmerged && age < maxRetention
}
