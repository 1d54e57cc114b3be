//go:build !js

package transport

import "sync"

// maxDatagrams is how many datagrams may wait for one connection, above the 32 that quic-go holds.
// It takes a burst, and is short because newer state makes an old datagram worthless.
const maxDatagrams = 64

type datagram struct {
	next *datagram
	size int
	data [MaxDatagram]byte
}

var datagramPool = sync.Pool{New: func() any { return new(datagram) }}

// datagramQueue stands in front of quic-go's SendDatagram, which blocks on a congested link.
// When full it drops its oldest. It has a goroutine only while datagrams are waiting.
type datagramQueue struct {
	send    func([]byte) error
	sent    func() // follows the last of a burst, and may block likewise
	drainer func() // drain, bound once so that starting it allocates nothing

	mu         sync.Mutex
	idle       sync.Cond
	head, tail *datagram
	count      int
	draining   bool
	closed     bool
}

func newDatagramQueue(send func([]byte) error, sent func()) *datagramQueue {
	q := &datagramQueue{send: send, sent: sent}
	q.drainer = q.drain
	q.idle.L = &q.mu
	return q
}

func (q *datagramQueue) put(msg []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return
	}
	if q.count == maxDatagrams {
		datagramPool.Put(q.pop())
		dropped.Add(1)
	}
	d, _ := datagramPool.Get().(*datagram)
	d.size = copy(d.data[:], msg)
	if q.tail == nil {
		q.head = d
	} else {
		q.tail.next = d
	}
	q.tail = d
	q.count++
	if !q.draining {
		q.draining = true
		go q.drainer()
	}
}

func (q *datagramQueue) pop() *datagram {
	d := q.head
	if q.head, d.next = d.next, nil; q.head == nil {
		q.tail = nil
	}
	q.count--
	return d
}

func (q *datagramQueue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.head != nil {
		d := q.pop()
		last := q.head == nil
		q.mu.Unlock()
		_ = q.send(d.data[:d.size]) // It fails once the connection has ended, which Receive reports.
		if datagramPool.Put(d); last {
			q.sent()
		}
		q.mu.Lock()
	}
	q.draining = false
	q.idle.Broadcast()
}

// close takes no more datagrams, and waits for the goroutine to finish.
func (q *datagramQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	for q.draining {
		q.idle.Wait()
	}
}
