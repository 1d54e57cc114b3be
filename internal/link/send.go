package link

import (
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
)

const partSize = transport.MaxDatagram - wire.FragmentOverhead

// Queue adds an encoded operation, which the link keeps until it is acknowledged.
// The owner bounds the queue by Backlog.
func (l *Link[N]) Queue(op []byte) {
	l.ops.Push(wire.Op{Body: op})
	l.opBytes += len(op)
}

// Backlog returns the bytes of operations that the link holds.
func (l *Link[N]) Backlog() int { return l.opBytes }

// WaitingOps returns how many operations have yet to be sent.
func (l *Link[N]) WaitingOps() int { return l.ops.Len() - l.opsSent }

// Discard lets go of all that the link holds, when its connection has ended.
func (l *Link[N]) Discard() {
	l.ops, l.opsSent, l.opBytes = ring.Ring[wire.Op]{}, 0, 0
	l.flights, l.newlyAcked, l.scratch, l.parts = ring.Ring[Flight[N]]{}, nil, nil, assembly{}
}

// Rewind makes the next packet repeat everything that is not settled.
func (l *Link[N]) Rewind() { l.repairAt = 0 }

// Begin starts a packet: it fills in h, with the operations that must be repeated. The owner must
// add the newest form of all that it first sent after h.Base, may add new data, and then calls Send.
func (l *Link[N]) Begin(now timebase.Instant, h *wire.Header) {
	h.Seq, h.Base = l.seq+1, l.lastData
	repeating := l.Lossy(now) && l.Budget() > 0
	repairing := now >= l.repairAt || now >= l.repeatAt && !l.Lossy(now) // on a clean path only a repair is repeated
	switch {
	case repairing || l.bulk > l.Settled() || repeating && l.inRecovery(now):
		h.Base = min(l.lastData, l.Settled())
	case repeating: // Losses are far apart, so it is enough to make up for one.
		h.Base = min(l.lastData, max(l.previousData, l.Settled()))
	}
	h.Loss = l.sawLoss
	for i := range l.opsSent {
		if op := l.ops.At(i); op.First > h.Base {
			h.Ops = append(h.Ops, *op)
		}
	}
}

// inRecovery reports whether a loss has just been reported, or losses are frequent.
func (l *Link[N]) inRecovery(now timebase.Instant) bool {
	return now < l.recoveryUntil || max(l.lossGap, (l.seq-l.lossSeq)/2) < rareLoss
}

// AddOps adds up to limit waiting operations to h while budget lasts, and returns the bytes added.
func (l *Link[N]) AddOps(h *wire.Header, budget, limit int) (size int) {
	for end := l.opsSent + min(limit, l.WaitingOps()); l.opsSent < end && size < budget && l.opsSent < wire.MaxItems; l.opsSent++ {
		op := l.ops.At(l.opsSent)
		op.First = h.Seq
		h.Ops = append(h.Ops, *op)
		size += len(op.Body) + 4
	}
	return size
}

// Seal completes h once the packet's content is known. newBytes is about how many of its bytes are new.
func (l *Link[N]) Seal(now timebase.Instant, h *wire.Header, newBytes int) {
	h.Ack = l.confirmed
	if l.confirmed > 0 {
		h.Hold = timebase.Span(now.Sub(l.confirmedAt))
	}
	// Ask for an immediate acknowledgement when the window is half full, but only on a packet with new data.
	// If bare acknowledgements asked too, two congested ends would trigger each other without end.
	if newBytes > 0 && (2*(l.path.inFlight+newBytes) >= l.path.window || 2*l.withContent >= maxFlights) {
		h.Urgent = true
	}
}

// Send sends the frame made from h. With reliable set it takes the stream whatever its size.
func (l *Link[N]) Send(now timebase.Instant, h *wire.Header, frame []byte, newData, reliable bool, note N) {
	overdue := now >= l.repairAt
	l.seq, l.sentAt, l.ackAt, l.sawLoss = h.Seq, now, timebase.Never, false
	if h.Base <= l.Settled() {
		l.repairedAt = now
	}
	if newData {
		l.previousData, l.lastData = l.lastData, h.Seq
	}
	if newData || l.flights.Len() < 4*maxFlights {
		size := 0
		if h.HasContent() {
			size = len(frame)
			l.withContent++
		}
		l.path.inFlight += size
		l.flights.Push(Flight[N]{Seq: h.Seq, Sent: now, Note: note, size: size})
	}

	// When the path is full, the stream's own repair wastes less than repeating would.
	if len(frame) > wire.MaxParts*partSize || (newData || len(frame) > transport.MaxDatagram) && l.path.inFlight >= l.path.window {
		l.bulk = h.Seq
	}
	// A packet with no content takes a datagram even then, as a sign of life past a stalled stream.
	if reliable || !l.datagrams || l.acked < l.bulk && (h.HasContent() || h.Seq == 1) {
		l.conn.Send(frame)
		if h.Base <= l.Settled() {
			l.anchor = h.Seq
			l.dropSettledOps()
		}
	} else {
		l.sendDatagrams(h.Seq, frame)
	}

	// A repair is said twice on any path, since to lose that too would cost another timeout.
	l.repeatAt = timebase.Never
	if (newData && l.Lossy(now) || overdue) && l.lastData > l.Settled() && l.Budget() > 0 {
		l.repeatAt = now.Add(RepeatDelay)
	}
	switch {
	case l.lastData <= l.Settled():
		l.repairAt = timebase.Never
	case l.Budget() == 0: // more likely slow than lost, and repeating would only make it slower
		if h.Base <= l.Settled() {
			l.repairAt = now.Add(max(2*l.ProbeTimeout(), Heartbeat))
		}
	case h.Base <= l.Settled():
		l.repairAt = now.Add(l.ProbeTimeout())
	}
}

func (l *Link[N]) sendDatagrams(seq uint64, frame []byte) {
	if len(frame) <= transport.MaxDatagram {
		l.conn.SendDatagram(frame)
		return
	}
	part := wire.Fragment{Seq: seq, Count: uint8((len(frame) + partSize - 1) / partSize)}
	for ; len(frame) > 0; part.Index++ {
		size := min(len(frame), partSize)
		part.Body, frame = frame[:size], frame[size:]
		l.scratch = part.AppendTo(l.scratch[:0])
		l.conn.SendDatagram(l.scratch)
	}
}

func (l *Link[N]) dropSettledOps() {
	for l.opsSent > 0 && l.ops.At(0).First <= l.Settled() {
		l.opBytes -= len(l.ops.Pop().Body)
		l.opsSent--
	}
}
