package replica

import (
	"slices"
	"time"
	"weak"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	// retention is how long a removed entity is remembered at least, against a relay that is behind.
	retention = time.Minute
	// maxRetention is how long a deletion is remembered at most, for a group that is not whole.
	maxRetention = time.Hour
	// maxRemoved is how many are remembered for a cursor that has stopped being read.
	// Past it the oldest are forgotten unreported, and counted.
	maxRemoved = 500_000
)

// Cursor is one reader's place in a kind's changes. It takes no memory for the changes themselves.
type Cursor struct {
	at     uint64 // the last change taken
	opened uint64 // removals up to this change happened before the reader came
	read   bool
}

type cursors []weak.Pointer[Cursor]

// Change is the last thing that happened to an entity.
type Change struct {
	Item
	Serial                     uint64
	Owner                      entity.PlayerID
	Removed, Outside, Rollback bool
	Reason                     error
}

// Cursor returns a cursor whose first changes are the entities that exist.
func (r *Replica) Cursor() *Cursor { return &Cursor{opened: r.changes} }

// AppendChanges appends the changes after c, oldest first, and moves c past them.
func (k *Kind) AppendChanges(changes []Change, c *Cursor) []Change {
	if !c.read {
		c.read = true
		k.cursors = append(k.cursors, weak.Make(c))
	}
	start, since := len(changes), max(c.at, c.opened)
	for e := k.newest; e != nil && e.changed > c.at; e = e.older {
		if !e.exists && e.changed <= since {
			continue
		}
		change := Change{Item: Item{e.id, e.value}, Serial: e.changed, Owner: e.owner, Removed: !e.exists}
		change.Outside = !e.exists && e.base.absence == wire.Outside
		if e.rolledBack > since {
			change.Rollback, change.Reason = true, e.reason
		}
		changes = append(changes, change)
	}
	slices.Reverse(changes[start:])
	if k.newest != nil {
		c.at = max(c.at, k.newest.changed)
	}
	return changes
}

// Unread moves c back, so that the change with the given serial and those after it come again.
func (c *Cursor) Unread(serial uint64) { c.at = min(c.at, serial-1) }

// touch makes e its kind's newest change.
func (r *Replica) touch(e *Entry) {
	r.changes++
	r.news, e.changed = true, r.changes
	k := e.kind
	k.unlink(e)
	if e.older = k.newest; e.older != nil {
		e.older.newer = e
	}
	k.newest = e
}

// markRollback reports e as changed by a rollback, whether or not what is shown differs.
func (r *Replica) markRollback(e *Entry, reason error) {
	r.stats.Rollbacks++
	r.touch(e)
	e.rolledBack, e.reason = e.changed, reason
	if e.exists {
		e.highest = e.known().version
	}
}

func (k *Kind) unlink(e *Entry) {
	if e.older != nil {
		e.older.newer = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	}
	if k.newest == e {
		k.newest = e.older
	}
	e.older, e.newer = nil, nil
}

// removals lists entities that are not shown, to be forgotten in time.
type removals struct {
	queue ring.Ring[*Entry]
	at    map[*Entry]shared.Time
	// doubtAt is when the client was last without a relay, or its relay without another.
	doubtAt shared.Time
}

func (rm *removals) add(now shared.Time, e *Entry) {
	if rm.at == nil {
		rm.at = map[*Entry]shared.Time{}
	}
	if _, listed := rm.at[e]; !listed {
		rm.queue.Push(e)
	}
	rm.at[e] = now
}

// needed reports whether a removal is still to be remembered. A deletion may be on one relay only. Its writer
// may then have to send it again, and until it has, another relay can show the entity in an older form.
func (rm *removals) needed(now shared.Time, e *Entry) bool {
	age := now.Sub(rm.at[e])
	return age < retention || now.Sub(rm.doubtAt) < retention && rm.doubtAt >= rm.at[e] && age < maxRetention
}

func (r *Replica) sweepRemoved(now shared.Time) {
	for _, k := range r.kinds {
		k.cursors = slices.DeleteFunc(k.cursors, func(c weak.Pointer[Cursor]) bool { return c.Value() == nil })
	}
	rm := &r.removed
	if r.conn == nil || !r.conn.loaded || !r.groupWhole() {
		rm.doubtAt = now
	} else if now.Sub(rm.doubtAt) > retention {
		r.splitAt = shared.Never
	}
	// Going round a little at a time costs nothing much, however many there are.
	for n := min(rm.queue.Len(), 1000+rm.queue.Len()/16); n > 0; n-- {
		e := rm.queue.Pop()
		unread, crowded := e.kind.unread(e), rm.queue.Len() >= maxRemoved
		switch {
		case e.exists:
			delete(rm.at, e)
		case e.own != nil || e.locals > 0 || e.ahead != nil || e.base.value != nil,
			!crowded && (unread || rm.needed(now, e)):
			rm.queue.Push(e)
		default:
			if unread {
				r.stats.RemovalsDropped++
			}
			r.forget(e)
		}
	}
}

func (k *Kind) unread(e *Entry) bool {
	return slices.ContainsFunc(k.cursors, func(p weak.Pointer[Cursor]) bool {
		c := p.Value()
		return c != nil && c.at < e.changed
	})
}

func (r *Replica) forget(e *Entry) {
	delete(r.removed.at, e)
	delete(e.kind.entries, e.id)
	e.kind.unlink(e)
	if c := r.conn; c != nil && c.slots.get(e.slot) == e {
		c.slots.set(e.slot, nil)
	}
}

// NewID returns the id for the client's next spawn.
func (r *Replica) NewID() entity.ID {
	r.spawned++
	return entity.Spawned(r.me, r.spawned)
}
