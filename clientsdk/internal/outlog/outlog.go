// Package outlog keeps a client's numbered operations until the whole group has them, to send again after a failover.
//
// Invariant: an operation is kept until it is popped, and serials count up with no gaps. The acked operations
// are a prefix of those sent on this connection, which are a prefix of the log.
//
// The log holds messages and not their bytes, because the next connection may settle on another wire version.
package outlog

import (
	"iter"

	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	// MaxBytes is how much a log holds, counting itemOverhead for each operation.
	MaxBytes     = 4 << 20
	itemOverhead = 128
)

// Log is a queue of operations of type T. The zero value is empty.
type Log[T any] struct {
	items  ring.Ring[Item[T]]
	bytes  int
	serial uint64 // the last given
	sent   int    // how many of items are in packets on this connection
	acked  int    // how many of those are acked
}

// Item is an operation in a log. A pointer to one is good until the next Add or Pop.
type Item[T any] struct {
	op      T
	serial  uint64
	size    int
	refused bool
	packet  uint64 // the packet whose ack covers it
	ackedAt timebase.Instant
}

// Op returns the operation.
func (it *Item[T]) Op() *T { return &it.op }

// Serial returns the operation's number.
func (it *Item[T]) Serial() uint64 { return it.serial }

// Refused reports whether the relay has refused the operation.
func (it *Item[T]) Refused() bool { return it.refused }

// AckedAt returns when a relay last acked the operation.
func (it *Item[T]) AckedAt() timebase.Instant { return it.ackedAt }

func (it *Item[T]) markSent(packet uint64)         { it.packet = packet }
func (it *Item[T]) markAcked(now timebase.Instant) { it.ackedAt = now }
func (it *Item[T]) markRefused()                   { it.refused = true }

// LastSerial returns the serial of the last operation added, or zero.
func (l *Log[T]) LastSerial() uint64 { return l.serial }

// StartAfter has a log that has never had an operation number them from above a serial.
func (l *Log[T]) StartAfter(serial uint64) { l.serial = serial }

// Len returns how many operations are kept.
func (l *Log[T]) Len() int { return l.items.Len() }

// Fits reports whether there is room for an operation.
func (l *Log[T]) Fits(encodedSize int) bool { return l.bytes+encodedSize+itemOverhead <= MaxBytes }

// Add appends an operation that fits, under the next serial.
func (l *Log[T]) Add(op T, encodedSize int) {
	size := encodedSize + itemOverhead
	l.serial++
	l.bytes += size
	l.items.Push(Item[T]{op: op, serial: l.serial, size: size})
}

// Replay starts a new connection: nothing counts as sent, and send gets each operation after a serial, but no refused one.
func (l *Log[T]) Replay(after uint64, send func(*T)) {
	l.sent = 0
	l.acked = 0
	for item := range l.All() {
		if !item.refused && item.serial > after {
			send(&item.op)
		}
	}
}

// Sent notes that every operation has gone in the given packet or an earlier one.
func (l *Log[T]) Sent(packet uint64) {
	for l.sent < l.items.Len() {
		l.items.At(l.sent).markSent(packet)
		l.sent++
	}
}

// Acked notes that the relay has the packets up to ack.
func (l *Log[T]) Acked(now timebase.Instant, ack uint64) {
	for l.acked < l.sent && l.items.At(l.acked).packet <= ack {
		l.items.At(l.acked).markAcked(now)
		l.acked++
	}
}

// UnackedBytes returns the size of the operations that this connection's relay has yet to ack.
func (l *Log[T]) UnackedBytes() int {
	size := 0
	for i := l.acked; i < l.items.Len(); i++ {
		size += l.items.At(i).size
	}
	return size
}

// All goes through the operations, oldest first.
func (l *Log[T]) All() iter.Seq[*Item[T]] { return l.first(l.items.Len()) }

// AllAcked goes through the operations that this connection's relay has acked, oldest first.
func (l *Log[T]) AllAcked() iter.Seq[*Item[T]] { return l.first(l.acked) }

func (l *Log[T]) first(n int) iter.Seq[*Item[T]] {
	return func(yield func(*Item[T]) bool) {
		for i := range n {
			if !yield(l.items.At(i)) {
				return
			}
		}
	}
}

// Oldest returns the first operation that is still kept, or nil.
func (l *Log[T]) Oldest() *Item[T] {
	if l.items.Len() == 0 {
		return nil
	}
	return l.items.At(0)
}

// Pop removes and returns the oldest operation, of which there must be one.
func (l *Log[T]) Pop() Item[T] {
	item := l.items.Pop()
	l.bytes -= item.size
	l.sent = max(0, l.sent-1)
	l.acked = max(0, l.acked-1)
	return item
}

// Refuse keeps an operation from being replayed, and returns it. It returns nil if that has gone or was refused before.
func (l *Log[T]) Refuse(serial uint64) *T {
	oldest := l.Oldest()
	if oldest == nil || serial < oldest.serial || serial > l.serial {
		return nil
	}
	item := l.items.At(int(serial - oldest.serial))
	if item.refused {
		return nil
	}
	item.markRefused()
	return &item.op
}
