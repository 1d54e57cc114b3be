package link

import (
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/transport"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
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
	l.flights, l.landed, l.scratch, l.parts = ring.Ring[Flight[N]]{}, nil, nil, assembly{}
}

// Rewind makes the next packet repeat everything that is not settled.
func (l *Link[N]) Rewind() { l.repairAt = 0 }

// Begin starts a packet: it fills in h, with the operations that must be repeated. The owner must
// add the newest form of all that it first sent after h.Base, may add news, and then calls Send.
func (l *Link[N]) Begin(now shared.Time, h *wire.Header) {
	h.Seq, h.Base = l.seq+1, l.news
	repeating := l.Lossy(now) && l.Budget() > 0
	repairing := now >= l.repairAt || now >= l.repeatAt && !l.Lossy(now) // on a clean path only a repair is repeated
	switch {
	case repairing || l.bulk > l.Settled() || repeating && l.mending(now):
		h.Base = min(l.news, l.Settled())
	case repeating: // Losses are far apart, so it is enough to make up for one.
		h.Base = min(l.news, max(l.earlier, l.Settled()))
	}
	h.Loss = l.sawLoss
	for i := range l.opsSent {
		if op := l.ops.At(i); op.First > h.Base {
			h.Ops = append(h.Ops, *op)
		}
	}
}

// mending reports whether a loss has just been reported, or losses are frequent.
func (l *Link[N]) mending(now shared.Time) bool {
	return now < l.mendUntil || max(l.lossGap, (l.seq-l.lossSeq)/2) < rareLoss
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

// Seal completes h once the packet's content is known. news is about how many of its bytes are new.
func (l *Link[N]) Seal(now shared.Time, h *wire.Header, news int) {
	h.Ack = l.confirmed
	if l.confirmed > 0 {
		h.Hold = now - l.confirmedAt
	}
	// Only news asks, or two full windows would have the ends acknowledge each other for ever.
	if news > 0 && (2*(l.path.flying+news) >= l.path.window || 2*l.loaded >= maxFlights) {
		h.Urgent = true
	}
}

// Send sends the frame made from h. With reliable set it takes the stream whatever its size.
func (l *Link[N]) Send(now shared.Time, h *wire.Header, frame []byte, news, reliable bool, note N) {
	overdue := now >= l.repairAt
	l.seq, l.sentAt, l.ackAt, l.sawLoss = h.Seq, now, shared.Never, false
	if h.Base <= l.Settled() {
		l.repairedAt = now
	}
	if news {
		l.earlier, l.news = l.news, h.Seq
	}
	if news || l.flights.Len() < 4*maxFlights {
		size := 0
		if h.HasContent() {
			size = len(frame)
			l.loaded++
		}
		l.path.flying += size
		l.flights.Push(Flight[N]{Seq: h.Seq, Sent: now, Note: note, size: size})
	}

	// When the path is full, the stream's own repair wastes less than repeating would.
	if len(frame) > wire.MaxParts*partSize || (news || len(frame) > transport.MaxDatagram) && l.path.flying >= l.path.window {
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
	l.repeatAt = shared.Never
	if (news && l.Lossy(now) || overdue) && l.news > l.Settled() && l.Budget() > 0 {
		l.repeatAt = now.Add(RepeatDelay)
	}
	switch {
	case l.news <= l.Settled():
		l.repairAt = shared.Never
	case l.Budget() == 0: // more likely slow than lost, and repeating would only make it slower
		if h.Base <= l.Settled() {
			l.repairAt = now.Add(max(2*l.Patience(), Heartbeat))
		}
	case h.Base <= l.Settled():
		l.repairAt = now.Add(l.Patience())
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
