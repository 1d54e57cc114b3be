//go:build !js

package transport

import (
	"io"
	"sync"
)

// chunkSize is the most that goes to the network in one write.
const chunkSize = 16 << 10

// chunk is a piece of an outbox. Chunks are pooled, so that an idle connection holds none.
type chunk struct {
	next       *chunk
	start, end int
	data       [chunkSize]byte
}

var chunks = sync.Pool{New: func() any { return new(chunk) }}

// outbox is a queue of at most MaxQueued bytes in front of a writer that may block.
// It has a goroutine only while bytes are waiting.
type outbox struct {
	writer   io.Writer
	tryWrite func([]byte) int // writes what it can without waiting; nil if there is no such way
	drainer  func()           // drain, bound once so that starting it allocates nothing

	mu         sync.Mutex
	idle       sync.Cond
	head, tail *chunk
	size       int
	corked     bool
	draining   bool
	sealed     bool // it takes nothing more
}

func newOutbox(w io.Writer, tryWrite func([]byte) int) *outbox {
	o := &outbox{writer: w, tryWrite: tryWrite}
	o.drainer = o.drain
	o.idle.L = &o.mu
	return o
}

// put queues both parts or, reporting false, neither for want of room.
func (o *outbox) put(header, body []byte) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.sealed {
		return true
	}
	if o.size+len(header)+len(body) > MaxQueued {
		o.sealed = true // Nothing may follow the gap.
		return false
	}
	o.append(header)
	o.append(body)
	o.flush()
	return true
}

// putLast queues a few bytes, whatever the room, and seals the outbox in the same step.
func (o *outbox) putLast(data []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.sealed {
		return
	}
	o.append(data)
	o.sealed = true
	o.flush()
}

// cork holds back what is put while it is on, so that the parts of a message leave together.
func (o *outbox) cork(on bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.corked = on
	if !on {
		o.flush()
	}
}

func (o *outbox) queued() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.size
}

// seal makes the outbox ignore whatever is put from now on.
func (o *outbox) seal() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.sealed, o.corked = true, false
	o.flush()
}

// wait returns when all has been written, or the writer has failed. It follows seal.
func (o *outbox) wait() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.draining {
		o.idle.Wait()
	}
}

func (o *outbox) append(data []byte) {
	o.size += len(data)
	for len(data) > 0 {
		if o.tail == nil || o.tail.end == chunkSize {
			fresh, _ := chunks.Get().(*chunk)
			if o.tail == nil {
				o.head = fresh
			} else {
				o.tail.next = fresh
			}
			o.tail = fresh
		}
		copied := copy(o.tail.data[o.tail.end:], data)
		o.tail.end += copied
		data = data[copied:]
	}
}

func (o *outbox) front() []byte { return o.head.data[o.head.start:o.head.end] }

// consume removes bytes that front returned.
func (o *outbox) consume(size int) {
	first := o.head
	first.start += size
	o.size -= size
	if first.start < first.end {
		return
	}
	if o.head = first.next; o.head == nil {
		o.tail = nil
	}
	first.next, first.start, first.end = nil, 0, 0
	chunks.Put(first)
}

// flush writes what it can on the caller's goroutine, which saves waking another.
func (o *outbox) flush() {
	if o.corked || o.draining {
		return
	}
	for o.head != nil && o.tryWrite != nil {
		data := o.front()
		written := o.tryWrite(data)
		o.consume(written)
		if written < len(data) {
			break
		}
	}
	if o.head != nil {
		o.draining = true
		go o.drainer()
	}
}

// drain does not report a failed write. The reader meets the same failure, but only after the
// messages that arrived before it, and one of those may say why.
func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.head != nil {
		data := o.front()
		o.mu.Unlock()
		_, err := o.writer.Write(data)
		o.mu.Lock()
		o.consume(len(data))
		if err != nil {
			o.head, o.tail, o.size, o.sealed = nil, nil, 0, true
		}
	}
	o.draining = false
	o.idle.Broadcast()
}
