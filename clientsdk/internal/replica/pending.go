package replica

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// stage is how far the newest value of a write has come.
type stage uint8

const (
	held  stage = iota + 1 // lazy, and kept back under a lease
	ready                  // to go in the next packet
	sent
	done
)

// content is what a packet says of one write.
type content struct {
	value   *Value // nil for a deletion
	made    shared.Time
	at      shared.Time // what Now said then
	place   wire.Place
	urgency wire.Urgency
	unowned bool // it spawns the entity with no owner
}

// write is a client's newest state of one entity, until the relay has acknowledged it.
type write struct {
	content
	entry  *Entry
	traits entity.Traits
	stage  stage
	due    shared.Time // if held

	final *finalValue // goes ahead of a deletion
	// offered is a clock before any that a relay can have given this spawn on an earlier connection, or zero.
	offered shared.Time

	shown     bool // false once the game has been shown that it will probably be refused
	takenBack bool // and has been told so, as a rollback
	// contested says that somebody else's version has come since, and only the relay can say which is later.
	contested bool

	sentSeq uint64 // the packet that first carried the last value sent, or zero once that is acknowledged
	// leaseSeq is the oldest unacknowledged packet with a value, sent at leaseAt. Its acknowledgement brings the lease.
	// That of sentSeq would never come in time for a game that writes in every frame.
	leaseSeq  uint64
	leaseAt   shared.Time
	inFlight  content // what was last sent, which is what a repeat says while something newer is held
	noticeSeq uint64  // the packet that first gave notice of the held value
	emitted   uint64
	tickets   []*ticket

	inHeld, inUnnoticed, inReady, inFlying bool
}

// finalValue is a timed write that a deletion followed before it was acknowledged.
// It is sent too, since readers are given an entity's last value with its removal.
type finalValue struct {
	content
	seq uint64 // the packet that first carried it, or zero
}

// pending holds the writes. Its lists may name a write that has moved on, which is then skipped.
type pending struct {
	held      []*write
	heldDue   shared.Time // no later than the first due
	unnoticed ring.Ring[*write]
	ready     ring.Ring[*write]
	taken     uint64 // how many have ever been taken from ready
	flying    []*write
	bytes     int
}

func (w *write) size() int {
	switch {
	case w.value != nil:
		return writeOverhead + len(w.value.Bytes)
	case w.final != nil:
		return writeOverhead + len(w.final.value.Bytes)
	}
	return writeOverhead
}

// skew returns how far the game's clock was ahead of the write's time. They differ while the estimate is being
// corrected, and when the write had to be dated after something seen. Under a millisecond is not worth its bytes.
func (c *content) skew() shared.Time {
	if c.at.Sub(c.made).Abs() < time.Millisecond {
		return 0
	}
	return c.at - c.made
}

// put makes a state the entity's pending write. The caller then holds it or releases it.
func (p *pending) put(e *Entry, s *state) *write {
	w := e.own
	if w == nil {
		w = &write{entry: e}
		e.own = w
	} else {
		p.bytes -= w.size()
	}
	w.final = nil
	if s.value == nil && w.value != nil && w.shown && len(w.tickets) > 0 {
		w.final = &finalValue{content: w.content}
		if w.stage == sent {
			w.final.seq = w.sentSeq
		}
	}
	if w.stage == sent {
		w.stage, w.urgency = 0, wire.Urgency{}
	}
	w.traits, w.value, w.made, w.at, w.place = s.traits, s.value, s.made, s.at, s.place
	w.shown, w.takenBack, w.contested, w.unowned = true, false, false, false
	p.bytes += w.size()
	return w
}

// drop ends a write that is not to be sent, and fails its receipts.
func (p *pending) drop(w *write, reason error) {
	w.failTickets(reason)
	p.bytes -= w.size()
	w.stage, w.sentSeq, w.noticeSeq, w.entry.own = done, 0, 0, nil
}

// dropFinal leaves a deletion to go alone, and fails the receipts of the value before it.
func (p *pending) dropFinal(w *write, reason error) {
	w.failTickets(reason)
	p.bytes -= len(w.final.value.Bytes)
	w.final = nil
}

func (w *write) failTickets(reason error) {
	for _, t := range w.tickets {
		t.err = reason
	}
}

// hold keeps a write back until due, unless an earlier value of it is to go sooner.
func (p *pending) hold(w *write, due shared.Time) {
	if w.stage != 0 {
		return
	}
	w.stage, w.due, p.heldDue = held, due, min(p.heldDue, due)
	p.announce(w)
	if !w.inHeld {
		w.inHeld = true
		p.held = append(p.held, w)
	}
}

// announce has notice given of a write, if a report leaves before it does.
func (p *pending) announce(w *write) {
	if !w.inUnnoticed {
		w.inUnnoticed = true
		p.unnoticed.Push(w)
	}
}

func (p *pending) release(w *write) {
	p.announce(w)
	if w.stage = ready; !w.inReady {
		w.inReady = true
		p.ready.Push(w)
	}
}

// releaseDue releases every held write if any is due, and reports whether any was. One that stayed
// behind would need a notice, which would send its readers to the relay.
func (p *pending) releaseDue(now shared.Time) bool {
	p.heldDue = shared.Never
	p.held = slices.DeleteFunc(p.held, func(w *write) bool {
		if w.inHeld = w.stage == held; w.inHeld {
			p.heldDue = min(p.heldDue, w.due)
		}
		return !w.inHeld
	})
	if p.heldDue > now {
		return false
	}
	p.releaseAll()
	return true
}

func (p *pending) releaseAll() {
	for _, w := range p.held {
		if w.inHeld = false; w.stage == held {
			p.release(w)
		}
	}
	clear(p.held)
	p.held, p.heldDue = p.held[:0], shared.Never
}

func (p *pending) fly(w *write) {
	if !w.inFlying {
		w.inFlying = true
		p.flying = append(p.flying, w)
	}
}

// bytesAfter returns about how many bytes it takes to repeat what was first sent after a packet.
func (p *pending) bytesAfter(seq uint64) (size int) {
	for _, w := range p.flying {
		if max(w.sentSeq, w.noticeSeq) <= seq {
			continue
		}
		size += itemSize + w.entry.key().Size()
		if w.sentSeq > seq && w.inFlight.value != nil {
			size += len(w.inFlight.value.Bytes)
		}
		if w.final != nil {
			size += len(w.final.value.Bytes)
		}
	}
	return size
}

// PendingBytes returns about how many bytes of writes and events have yet to be acknowledged.
func (r *Replica) PendingBytes() int {
	return r.pending.bytes + r.events.out.unacknowledged() + r.causal.bundles.unacknowledged()
}

// resendWrites starts every pending write again, on a new connection. None is under a lease any more.
func (r *Replica) resendWrites() {
	p := &r.pending
	p.releaseAll()
	for _, w := range p.flying {
		w.markInDoubt()
		if w.final != nil && w.final.seq != 0 {
			p.dropFinal(w, errUnconfirmed) // the deletion may have arrived, and the value would then be refused
		}
		w.inFlying, w.sentSeq, w.leaseSeq, w.noticeSeq, w.emitted = false, 0, 0, 0, 0
		for _, t := range w.tickets {
			t.seq = 0
		}
		if w.stage == sent {
			p.release(w)
		}
	}
	p.flying = nil
}

// acknowledge completes the writes that were in packets up to ack.
func (r *Replica) acknowledge(now shared.Time, ack uint64) {
	p := &r.pending
	p.flying = slices.DeleteFunc(p.flying, func(w *write) bool {
		w.tickets = slices.DeleteFunc(w.tickets, func(t *ticket) bool { return t.seq != 0 && t.seq <= ack })
		if w.leaseSeq != 0 && w.leaseSeq <= ack {
			k := w.entry.kind
			k.leaseUntil, w.leaseSeq = max(k.leaseUntil, w.leaseAt.Add(r.conn.lease)), 0
		}
		if w.sentSeq != 0 && w.sentSeq <= ack {
			w.sentSeq = 0
			r.complete(now, w)
		}
		w.inFlying = w.sentSeq != 0 || w.noticeSeq > ack
		return !w.inFlying
	})
}

// complete acts on the acknowledgement of the last value sent. The entity's state has come with it.
func (r *Replica) complete(now shared.Time, w *write) {
	e := w.entry
	if w.stage != sent {
		return
	}
	if e.session == r.session && sameValue(e.base.value, w.value) && e.base.absence == wire.Present {
		e.base.mine, e.base.made, e.base.at, e.base.place = true, min(w.made, e.base.version.Stamp.Clock), w.at, w.place
	}
	// A version that displaced the write, and that this relay lacks, stays until it is sent again or rolled back.
	w.stage, e.own = done, nil
	if w.shown || e.ahead == nil {
		e.ahead, e.highest = nil, e.base.version
	}
	r.pending.bytes -= w.size()
	r.refresh(now, e)
}
