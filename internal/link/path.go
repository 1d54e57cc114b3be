package link

import (
	"time"

	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

const (
	initialWindow = 16 << 10
	minWindow     = 2 << 10
	maxWindow     = 512 << 10
	// maxFlights is the most packets with content that can be unacknowledged.
	maxFlights = 256
	// maxBudget keeps one packet from holding a room, or a slow path, for long.
	maxBudget = 32 << 10
	minBudget = 1000
	// MaxRepeat is how many bytes of state a packet may repeat. With a window of operations and one
	// budget of news it still fits in a message. A client sends no more news than that, and a relay treats the rest as never sent.
	MaxRepeat = 256 << 10
	// maxQueueing is the delay above the path's best at which the window shrinks,
	// so that a slow receiver gets fresh state less often instead of stale state in order.
	maxQueueing = 200 * time.Millisecond
	// hiccup is by how much one round trip can stand out from the usual ones and still count in full.
	hiccup = 2 * time.Millisecond
	// The first round trips are on the stream, where a loss stretches them, and repairs would be late for as long
	// as the estimate remembered that. So one of the first earlySamples that is far shorter starts it afresh.
	earlySamples = 4
)

// path estimates the round trip, and how many bytes may be on their way.
type path struct {
	smooth, spread, best time.Duration
	last                 time.Duration
	samples              int // counted up to earlySamples
	window, flying       int
	shrunkAt             shared.Time
}

func (p *path) sample(rtt time.Duration) {
	afresh := p.samples == 0 || p.samples < earlySamples && rtt < p.best/2
	p.samples = min(p.samples+1, earlySamples)
	if afresh {
		p.smooth, p.spread, p.best, p.last = rtt, rtt/16, rtt, 0
		return
	}
	// A lone hiccup says nothing of the next packet, and allowing for it would only have more of them sent.
	rtt, p.last = min(rtt, max(p.last, p.smooth+4*p.spread+hiccup)), rtt
	p.spread += ((rtt - p.smooth).Abs() - p.spread) / 8
	p.smooth += (rtt - p.smooth) / 8
	// Creeping up lets best follow a route that has really become longer.
	p.best = min(rtt, p.best+(rtt-p.best)/256)
}

// landed accounts for size bytes acknowledged, the last of them sent at the given time.
func (p *path) landed(now, sent shared.Time, rtt time.Duration, size int) {
	switch {
	case rtt <= p.best+maxQueueing:
		if 2*p.flying >= p.window {
			p.window = min(p.window+size, maxWindow)
		}
	case sent > p.shrunkAt:
		p.window, p.shrunkAt = max(min(p.window, p.flying)/2, minWindow), now
	}
	p.flying -= size
}

// Sample adds a round trip that was measured outside the link.
func (l *Link[N]) Sample(rtt time.Duration) { l.path.sample(rtt) }

// RTT returns the smoothed round trip.
func (l *Link[N]) RTT() time.Duration { return l.path.smooth }

// Transit returns how long to allow for a packet to reach the other end.
func (l *Link[N]) Transit() time.Duration {
	if l.path.samples == 0 {
		return Heartbeat
	}
	return l.path.smooth/2 + 2*l.path.spread
}

// Patience returns how long an acknowledgement that was not asked for at once may take.
func (l *Link[N]) Patience() time.Duration {
	return l.path.smooth + 4*l.path.spread + l.ackDelay() + 15*time.Millisecond
}

// Budget returns how many bytes of news the next packet may have. The last item may overstep it.
// Zero means that the other end has to catch up first.
func (l *Link[N]) Budget() int {
	if l.path.flying >= l.path.window || l.loaded >= maxFlights || l.opsSent >= wire.MaxItems {
		return 0
	}
	return max(min(l.path.window-l.path.flying, l.path.window/2, maxBudget), minBudget)
}
