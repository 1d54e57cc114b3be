package replica

import (
	"cmp"
	"slices"

	"github.com/driftless-go/driftless/clientsdk/internal/session"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
)

// arrivals is when the relay's packets with a watermark were applied, which the relay needs for receipts.
//
// Invariant: each is told once, and on a lossy path until that is acked. If the packet that tells it is lost on
// a path that was clean until then, the relay takes it to have come later, which is the safe side.
type arrivals struct {
	list []arrival // oldest first
}

type arrival struct {
	seq   uint64
	at    timebase.Instant
	first uint64 // the packet that first told the relay, or zero
}

func (as *arrivals) disconnected() { as.list = nil }

func (as *arrivals) add(now timebase.Instant, seq uint64) {
	if len(as.list) == wire.MaxArrivals {
		as.list = slices.Delete(as.list, 0, 1)
	}
	as.list = append(as.list, arrival{seq: seq, at: now})
}

// appendFor appends the arrivals for the packet with a sealed header. That of the packet which it acks is in the header.
func (as *arrivals) appendFor(dst []wire.Arrival, now timebase.Instant, h *wire.Header, l *session.Link) []wire.Arrival {
	kept := as.list[:0]
	for _, a := range as.list {
		mayBeLost := a.first > l.Settled() && l.Lossy(now)
		if a.first != 0 && !mayBeLost {
			continue
		}
		kept = append(kept, arrival{seq: a.seq, at: a.at, first: cmp.Or(a.first, h.Seq)})
		if a.seq < h.Ack {
			dst = append(dst, wire.Arrival{Seq: a.seq, Hold: timebase.Span(now.Sub(a.at))})
		}
	}
	as.list = kept
	return dst
}
