// Package changelog orders items by their last change, so that any number of readers can each ask what is new.
//
// Invariant: an item is in the list once, at its newest change, and serials rise along the list.
// So memory grows with the items, and not with the changes or the readers.
package changelog

import (
	"iter"
	"slices"
	"weak"
)

// Node is an item's place in a Log. The item holds it by value, so that a change allocates nothing.
type Node[T any] struct {
	item         *T
	older, newer *Node[T]
	serial       uint64 // of the last change
	rolledBack   uint64 // the serial of the last rollback
	reason       error  // for that rollback
}

func (n *Node[T]) linkAfter(older *Node[T], item *T, serial uint64) {
	n.item = item
	n.serial = serial
	n.older = older
	if older != nil {
		older.newer = n
	}
}

func (n *Node[T]) unlink() {
	if n.older != nil {
		n.older.newer = n.newer
	}
	if n.newer != nil {
		n.newer.older = n.older
	}
	n.older, n.newer = nil, nil
}

// MarkRollback says that the change just recorded was a rollback.
func (n *Node[T]) MarkRollback(reason error) {
	n.rolledBack = n.serial
	n.reason = reason
}

// Cursor is one reader's place in a Log.
type Cursor struct {
	at      uint64 // the last change taken
	opened  uint64 // changes up to this one happened before the reader came
	tracked bool   // it has read, and so the log knows of it
}

// Unread moves c back, so that the change with the given serial and those after it come again.
func (c *Cursor) Unread(serial uint64) { c.at = min(c.at, serial-1) }

func (c *Cursor) advance(serial uint64) { c.at = max(c.at, serial) }
func (c *Cursor) markTracked()          { c.tracked = true }

// Change is the last change of an item.
type Change[T any] struct {
	Item   *T
	Serial uint64
	// Initial says that the change happened before the cursor was made.
	Initial bool
	// Rollback says that the item was rolled back since the reader last looked, for the given Reason.
	Rollback bool
	Reason   error
}

// Log is a list of items in order of last change. The zero value is empty.
type Log[T any] struct {
	newest  *Node[T]
	serial  uint64
	cursors []weak.Pointer[Cursor] // weak, since a game does not say when it is done with one
}

// Cursor returns a cursor whose first changes are all the items.
func (l *Log[T]) Cursor() *Cursor { return &Cursor{opened: l.serial} }

// Record makes item, whose node is n, the newest change.
func (l *Log[T]) Record(n *Node[T], item *T) {
	l.Remove(n)
	l.serial++
	n.linkAfter(l.newest, item, l.serial)
	l.newest = n
}

// Remove takes an item out of the log, if it is in it.
func (l *Log[T]) Remove(n *Node[T]) {
	if l.newest == n {
		l.newest = n.older
	}
	n.unlink()
}

// Read moves c past the changes after it, and goes through those, newest first. The log must not change meanwhile.
func (l *Log[T]) Read(c *Cursor) iter.Seq[Change[T]] {
	return func(yield func(Change[T]) bool) {
		after := c.at
		since := max(c.at, c.opened)
		l.catchUp(c)
		for n := l.newest; n != nil && n.serial > after; n = n.older {
			if !yield(n.change(since)) {
				return
			}
		}
	}
}

func (l *Log[T]) catchUp(c *Cursor) {
	if !c.tracked {
		c.markTracked()
		l.cursors = append(l.cursors, weak.Make(c))
	}
	if l.newest != nil {
		c.advance(l.newest.serial)
	}
}

// change describes n to a reader who has looked up to the given serial.
func (n *Node[T]) change(since uint64) Change[T] {
	if n.rolledBack > since {
		return Change[T]{Item: n.item, Serial: n.serial, Rollback: true, Reason: n.reason}
	}
	return Change[T]{Item: n.item, Serial: n.serial, Initial: n.serial <= since}
}

// HasUnread reports whether some cursor that is in use has yet to read an item's last change.
func (l *Log[T]) HasUnread(n *Node[T]) bool {
	return slices.ContainsFunc(l.cursors, func(p weak.Pointer[Cursor]) bool {
		c := p.Value()
		return c != nil && c.at < n.serial
	})
}

// Sweep forgets the cursors that have been garbage collected.
func (l *Log[T]) Sweep() {
	l.cursors = slices.DeleteFunc(l.cursors, func(p weak.Pointer[Cursor]) bool { return p.Value() == nil })
}
