package link

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

// Delivery is what a packet that is to be applied means to the link.
type Delivery[N any] struct {
	// After is the packet applied before. What was first sent in it, or earlier, is a repeat.
	After uint64
	// Acked lists the packets that this one newly acknowledges. It is good until the next Receive.
	Acked []Flight[N]
	// RTT is the round trip that the acknowledgement measured, if Measured.
	RTT      time.Duration
	Measured bool
}

// Receive takes a packet's header, and reports whether the owner is to apply the packet.
// One that is late, or that builds on a lost one, is not: its content will come again.
func (l *Link[N]) Receive(now timebase.Instant, h *wire.Header) (d Delivery[N], apply bool, err error) {
	if h.Ack > l.seq {
		return d, false, fmt.Errorf("%w: packet %d is acknowledged but was never sent", shared.ErrProtocol, h.Ack)
	}
	l.heardAt = now
	if l.datagrams {
		l.noticeLoss(now, h)
	}
	if h.Seq <= l.applied {
		return d, false, nil
	}
	if h.Urgent || h.Base > l.applied {
		l.ackAt = now
	}
	if h.Base > l.applied {
		l.sawLoss = true
		return d, false, nil
	}
	if h.HasContent() {
		l.ackAt = min(l.ackAt, now.Add(l.ackDelay()))
	}
	d.After = l.applied
	l.applied, l.appliedAt = h.Seq, now
	if h.Ack > l.acked {
		l.acknowledge(now, h, &d)
	}
	return d, true, nil
}

func (l *Link[N]) noticeLoss(now timebase.Instant, h *wire.Header) {
	if h.Seq > l.highest+1 {
		l.sawLoss = true
		// What loses packets one way mostly does so both ways, and a game that says little would be long in finding
		// out. A packet that builds on the gap proves nothing: it may have overtaken the stream.
		if l.applied > 0 && h.Base <= l.applied {
			l.markLossy(now)
		}
	}
	l.highest = max(l.highest, h.Seq)
	// While the stream is in use, a datagram that overtakes it looks like a loss.
	if !h.Loss || l.acked < l.anchor {
		return
	}
	switch {
	case l.lastData <= max(l.Settled(), h.Ack):
	case l.Lossy(now):
		l.repairAt = min(l.repairAt, l.repairedAt.Add(l.path.smoothed))
	default:
		l.repairAt = now
	}
	l.lossGap, l.lossSeq = (3*l.lossGap+min(l.seq-l.lossSeq, 4*rareLoss))/4, l.seq
	l.recoveryUntil = now.Add(l.ProbeTimeout())
	l.markLossy(now)
}

func (l *Link[N]) markLossy(now timebase.Instant) {
	l.lossyUntil, l.lossyThrough = now.Add(lossMemory), l.seq+lossMemoryPackets
}

func (l *Link[N]) acknowledge(now timebase.Instant, h *wire.Header, d *Delivery[N]) {
	l.acked = h.Ack
	l.newlyAcked = l.newlyAcked[:0]
	size := 0
	for l.flights.Len() > 0 && l.flights.At(0).Seq <= h.Ack {
		f := l.flights.Pop()
		l.newlyAcked = append(l.newlyAcked, f)
		size += f.size
		if f.size > 0 {
			l.withContent--
		}
	}
	d.Acked = l.newlyAcked
	if len(l.newlyAcked) > 0 {
		last := l.newlyAcked[len(l.newlyAcked)-1]
		d.RTT, d.Measured = max(0, now.Sub(last.Sent)-timebase.Duration(h.Hold)), last.Seq == h.Ack
		if d.Measured {
			l.path.sample(d.RTT)
		}
		l.path.onAck(now, last.Sent, d.RTT, size)
	}
	l.dropSettledOps()
	switch {
	case l.lastData <= l.Settled():
		l.repairAt, l.repeatAt = timebase.Never, timebase.Never
	case now >= l.recoveryUntil && l.flights.Len() > 0:
		l.repairAt = l.flights.At(0).Sent.Add(l.ProbeTimeout())
	}
}

// Confirm lets the following packets acknowledge all that has been applied.
func (l *Link[N]) Confirm() { l.confirmed, l.confirmedAt = l.applied, l.appliedAt }

// assembly gathers the fragments of one packet. A newer packet's fragments displace them.
type assembly struct {
	seq   uint64
	count uint8
	have  uint8 // a bit for each part
	parts [wire.MaxParts][]byte
	whole []byte
}

// Assemble takes a fragment, and returns the packet once it has them all.
// The result is good until the next call.
func (l *Link[N]) Assemble(f *wire.Fragment) []byte {
	a := &l.parts
	switch {
	case f.Seq > a.seq:
		a.seq, a.count, a.have = f.Seq, f.Count, 0
	case f.Seq < a.seq || f.Count != a.count || a.have>>f.Index&1 != 0:
		return nil
	}
	a.parts[f.Index] = append(a.parts[f.Index][:0], f.Body...)
	a.have |= 1 << f.Index
	if a.have != 1<<a.count-1 {
		return nil
	}
	a.whole = a.whole[:0]
	for _, part := range a.parts[:a.count] {
		a.whole = append(a.whole, part...)
	}
	return a.whole
}
