package link

import (
	"time"

	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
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
	// budget of new data it still fits in a message. A client sends no more new data than that, and a relay treats the rest as never sent.
	MaxRepeat = 256 << 10
	// maxQueueing is the delay above the path's minimum at which the window shrinks,
	// so that a slow receiver gets fresh state less often instead of stale state in order.
	maxQueueing = 200 * time.Millisecond
	// outlierMargin is by how much one round trip can stand out from the usual ones and still count in full.
	outlierMargin = 2 * time.Millisecond
	// The first round trips are on the stream, where a loss stretches them, and repairs would be late for as long
	// as the estimate remembered that. So one of the first earlySamples that is far shorter starts it afresh.
	earlySamples = 4
)

// path estimates the round trip, and how many bytes may be on their way.
type path struct {
	smoothed, variance, minRTT time.Duration
	last                       time.Duration
	samples                    int // counted up to earlySamples
	window, inFlight           int
	shrunkAt                   timebase.Instant
}

func (p *path) sample(rtt time.Duration) {
	afresh := p.samples == 0 || p.samples < earlySamples && rtt < p.minRTT/2
	p.samples = min(p.samples+1, earlySamples)
	if afresh {
		p.smoothed, p.variance, p.minRTT, p.last = rtt, rtt/16, rtt, 0
		return
	}
	// A lone outlier says nothing of the next packet, and allowing for it would only have more of them sent.
	rtt, p.last = min(rtt, max(p.last, p.smoothed+4*p.variance+outlierMargin)), rtt
	p.variance += ((rtt - p.smoothed).Abs() - p.variance) / 8
	p.smoothed += (rtt - p.smoothed) / 8
	// Creeping up lets minRTT follow a route that has really become longer.
	p.minRTT = min(rtt, p.minRTT+(rtt-p.minRTT)/256)
}

// onAck accounts for size bytes acknowledged, the last of them sent at the given time.
func (p *path) onAck(now, sent timebase.Instant, rtt time.Duration, size int) {
	switch {
	case rtt <= p.minRTT+maxQueueing:
		if 2*p.inFlight >= p.window {
			p.window = min(p.window+size, maxWindow)
		}
	case sent > p.shrunkAt:
		p.window, p.shrunkAt = max(min(p.window, p.inFlight)/2, minWindow), now
	}
	p.inFlight -= size
}

// Sample adds a round trip that was measured outside the link.
func (l *Link[N]) Sample(rtt time.Duration) { l.path.sample(rtt) }

// RTT returns the smoothed round trip.
func (l *Link[N]) RTT() time.Duration { return l.path.smoothed }

// Transit returns how long to allow for a packet to reach the other end.
func (l *Link[N]) Transit() time.Duration {
	if l.path.samples == 0 {
		return Heartbeat
	}
	return l.path.smoothed/2 + 2*l.path.variance
}

// ProbeTimeout returns how long an acknowledgement that was not asked for at once may take.
func (l *Link[N]) ProbeTimeout() time.Duration {
	return l.path.smoothed + 4*l.path.variance + l.ackDelay() + 15*time.Millisecond
}

// Budget returns how many bytes of new data the next packet may have. The last item may overstep it.
// Zero means that the other end has to catch up first.
func (l *Link[N]) Budget() int {
	if l.path.inFlight >= l.path.window || l.withContent >= maxFlights || l.opsSent >= wire.MaxItems {
		return 0
	}
	return max(min(l.path.window-l.path.inFlight, l.path.window/2, maxBudget), minBudget)
}
