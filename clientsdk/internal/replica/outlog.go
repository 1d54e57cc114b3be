package replica

import (
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/shared"
)

const (
	// maxOutlog is how many bytes an outlog holds, counting entryOverhead for each. Past it, sending is refused.
	maxOutlog     = 4 << 20
	entryOverhead = 128
)

// outlog keeps a client's numbered operations until the whole group has them, to send again after a failover.
type outlog[T any] struct {
	items  ring.Ring[logged[T]]
	bytes  int
	serial uint64 // the last given
	placed int    // how many of items are in packets on this connection
	acked  int    // how many of those are acknowledged
}

type logged[T any] struct {
	serial  uint64
	op      []byte // nil once refused
	size    int
	packet  uint64
	ackedAt shared.Time
	note    T
}

// addLogged sends an operation whose serial is the log's next, and reports false if the log is full.
func addLogged[T any](r *Replica, now shared.Time, l *outlog[T], op []byte, note T) bool {
	size := len(op) + entryOverhead
	if l.bytes+size > maxOutlog {
		return false
	}
	l.serial++
	l.bytes += size
	l.items.Push(logged[T]{serial: l.serial, op: op, size: size, note: note})
	if c := r.conn; c != nil {
		c.link.Queue(op)
		c.report, c.sendAt = true, min(c.sendAt, max(now, c.newsAt.Add(minGap)))
	}
	return true
}

// resend queues the operations after a serial on a new connection.
func (l *outlog[T]) resend(c *connection, after uint64) {
	l.placed, l.acked = 0, 0
	for i := range l.items.Len() {
		if item := l.items.At(i); item.op != nil && item.serial > after {
			c.link.Queue(item.op)
		}
	}
}

// place notes that packet seq leaves none behind.
func (l *outlog[T]) place(seq uint64) {
	for ; l.placed < l.items.Len(); l.placed++ {
		l.items.At(l.placed).packet = seq
	}
}

func (l *outlog[T]) acknowledge(now shared.Time, ack uint64) {
	for ; l.acked < l.placed && l.items.At(l.acked).packet <= ack; l.acked++ {
		l.items.At(l.acked).ackedAt = now
	}
}

func (l *outlog[T]) unacknowledged() (size int) {
	for i := l.acked; i < l.items.Len(); i++ {
		size += l.items.At(i).size
	}
	return size
}

// oldest returns the first operation that is still kept, or nil.
func (l *outlog[T]) oldest() *logged[T] {
	if l.items.Len() == 0 {
		return nil
	}
	return l.items.At(0)
}

func (l *outlog[T]) pop() logged[T] {
	item := l.items.Pop()
	l.bytes -= item.size
	l.placed, l.acked = max(0, l.placed-1), max(0, l.acked-1)
	return item
}

// find returns the operation with a serial, or nil if it has gone or was refused.
func (l *outlog[T]) find(serial uint64) *logged[T] {
	if first := l.oldest(); first != nil && serial >= first.serial && serial <= l.serial {
		if item := l.items.At(int(serial - first.serial)); item.op != nil {
			return item
		}
	}
	return nil
}
