package causal

import (
	"slices"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/ring"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// This file makes one reliable, ordered stream to the next relay out of messages that can be lost.

const (
	// window is how many bytes can be unacknowledged. The rest wait, as the hidden versions that they are.
	window = 1 << 20
	// ackDelay lets one acknowledgement serve many passes.
	ackDelay = 50 * time.Millisecond
	// probeInterval is how soon a relay with hidden versions asks after a stream that has gone quiet.
	probeInterval = 300 * time.Millisecond
)

type outbound struct {
	stream   uint64
	first    uint64 // the number of the oldest in queue
	queue    ring.Ring[queued]
	sent     int // how many of queue have been
	inFlight int // their bytes
	probeAt  timebase.Instant
	rewound  bool // since the last probe, so further word of the same gap is ignored
}

type queued struct {
	version wire.RingVersion
	hops    uint8
}

type inbound struct {
	known        bool
	stream, next uint64
	unacked      int
	ackAt        timebase.Instant
}

func (g *Ring) neighbour(step int) entity.RelayID {
	return g.members[(slices.Index(g.members, g.self)+len(g.members)+step)%len(g.members)]
}

// restart begins a new stream with every hidden version, for a next relay that may have none of them.
func (g *Ring) restart(now timebase.Instant) {
	g.out = outbound{stream: g.out.stream + 1, probeAt: timebase.Never}
	for _, h := range slices.Collect(g.Hidden()) {
		if h.N != 0 {
			g.arrive(now, &h.RingVersion, 0)
		}
	}
}

func (g *Ring) pass(now timebase.Instant, v *wire.RingVersion, hops uint8) {
	g.out.queue.Push(queued{*v, hops})
	g.out.probeAt = min(g.out.probeAt, now.Add(probeInterval))
	g.pump()
}

func (g *Ring) pump() {
	for o := &g.out; o.sent < o.queue.Len() && o.inFlight < window; o.sent++ {
		q := o.queue.At(o.sent)
		o.inFlight += cost(&q.version)
		g.host.Send(g.neighbour(1), &wire.Pass{
			Epoch: g.epoch, Stream: o.stream, Seq: o.first + uint64(o.sent), Hops: q.hops, Version: q.version,
		})
	}
}

// Receive takes a pass. The ring keeps its bundle.
func (g *Ring) Receive(now timebase.Instant, from entity.RelayID, m *wire.Pass) {
	in := &g.in
	if m.Epoch != g.epoch || from != g.neighbour(-1) {
		return
	}
	if m.Seq == 0 && (!in.known || in.stream != m.Stream) {
		*in = inbound{known: true, stream: m.Stream, ackAt: timebase.Never}
	}
	switch {
	case !in.known || in.stream != m.Stream:
		g.host.Send(from, &wire.Passed{Stream: m.Stream, Unknown: true})
	case m.Probe:
		g.acknowledge(m.Seq > in.next)
	case m.Seq == in.next:
		in.next++
		in.ackAt = min(in.ackAt, now.Add(ackDelay))
		in.unacked += cost(&m.Version)
		if in.unacked >= window/4 {
			g.acknowledge(false)
		}
		g.arrive(now, &m.Version, m.Hops)
	}
}

func (g *Ring) acknowledge(gap bool) {
	g.in.unacked, g.in.ackAt = 0, timebase.Never
	g.host.Send(g.neighbour(-1), &wire.Passed{Stream: g.in.stream, Next: g.in.next, Gap: gap})
}

// Acknowledged takes the next relay's word on the stream.
func (g *Ring) Acknowledged(now timebase.Instant, from entity.RelayID, m *wire.Passed) {
	o := &g.out
	if from != g.neighbour(1) || m.Stream != o.stream {
		return
	}
	if m.Unknown {
		g.restart(now)
		return
	}
	for ; o.first < m.Next && o.queue.Len() > 0; o.first++ {
		q := o.queue.Pop()
		if o.sent > 0 {
			o.sent--
			o.inFlight -= cost(&q.version)
		}
		o.probeAt = now.Add(probeInterval)
	}
	if m.Gap && !o.rewound {
		o.sent, o.inFlight, o.rewound = 0, 0, true
	}
	g.pump()
}

// Tick does what is due, and returns when it is next needed.
func (g *Ring) Tick(now timebase.Instant) timebase.Instant {
	if now >= g.in.ackAt {
		g.acknowledge(false)
	}
	// The next relay may have acknowledged a version and then died with it, so any hidden one is reason to ask.
	if o := &g.out; now >= o.probeAt {
		o.probeAt = timebase.Never
		if len(g.hidden)+o.queue.Len() > 0 {
			o.probeAt, o.rewound = now.Add(probeInterval), false
			g.host.Send(g.neighbour(1), &wire.Pass{Epoch: g.epoch, Stream: o.stream, Seq: o.first + uint64(o.sent), Probe: true})
		}
	}
	return min(g.in.ackAt, g.out.probeAt)
}
