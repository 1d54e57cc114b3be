package fanout

import (
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
)

const (
	// minGap keeps updates whose deadlines leave no time from each costing a packet.
	minGap = 4 * time.Millisecond
	// Past usualLateness, each millisecond by which alarms are late adds backoffFactor to that gap, up to maxBackoff.
	usualLateness = 2 * time.Millisecond
	backoffFactor = 16
	maxBackoff    = 200 * time.Millisecond
	backoffMemory = time.Second
)

// backoff widens the gap between each client's packets under overload. A relay that is short of processor time is
// late, which makes deadlines tighter, which would otherwise make it send still more packets.
type backoff struct {
	gap        time.Duration
	observedAt timebase.Instant
}

func (b *backoff) observe(now timebase.Instant, late time.Duration) {
	target := min(backoffFactor*max(0, late-usualLateness), maxBackoff)
	if target > b.gap {
		b.gap += (target - b.gap) / 8
	}
	decay := min(1, float64(now.Sub(b.observedAt))/float64(backoffMemory))
	b.gap -= time.Duration(float64(b.gap) * decay)
	b.observedAt = now
}

// pacing says when a client's next packet leaves, and what it must say even if it has no entities.
//
// Invariant: wakeAt is no later than the moment at which anything is due. It may be earlier.
type pacing struct {
	backoff *backoff
	wakeAt  timebase.Instant

	prompted    bool // a packet is to leave as soon as the link allows
	wantsAck    bool
	wantsReport bool
	toldPartial bool // the last packet said that the client is missing something

	lastDataSeq uint64           // the last packet with new data
	lastDataAt  timebase.Instant // when it left
	lastLiveAt  timebase.Instant // when new data last left that was more than a cut
	// clientInterval is the smoothed time between the client's own packets, in microseconds as instants count them.
	clientInterval timebase.Instant
}

func (p *pacing) wakeBy(t timebase.Instant)  { p.wakeAt = min(p.wakeAt, t) }
func (p *pacing) setWake(t timebase.Instant) { p.wakeAt = t }
func (p *pacing) requestAck()                { p.wantsAck = true }
func (p *pacing) requestReport()             { p.wantsReport = true }

func (p *pacing) prompt(now timebase.Instant) {
	p.prompted = true
	p.wakeBy(now)
}

// earliestLive returns the first moment at which the client may be sent more new data.
// Cuts do not count, or a stream of causal writes would hold live ones up.
func (p *pacing) earliestLive() timebase.Instant { return p.lastLiveAt.Add(max(minGap, p.backoff.gap)) }

func (p *pacing) earliestCut() timebase.Instant { return p.lastDataAt.Add(max(minGap, p.backoff.gap)) }

// sentData notes a packet with new data.
func (p *pacing) sentData(now timebase.Instant, seq uint64, onlyCut bool) {
	p.lastDataSeq, p.lastDataAt = seq, now
	p.wantsReport = false
	if !onlyCut {
		p.lastLiveAt = now
	}
}

// sent notes any packet. more says that another is to follow as soon as the link allows.
func (p *pacing) sent(partial, more bool) {
	p.toldPartial = partial
	p.prompted = more || p.wantsReport
	p.wantsAck = false
}

// heard takes the times of the client's last two packets, and reports whether what is due then should go now, as the
// reply. That saves a timer, and lets each end's transport acknowledge on a packet that goes anyway.
func (p *pacing) heard(now, previous, due timebase.Instant) (replyNow bool) {
	gap := min(now, previous.Add(link.Heartbeat)) - previous
	p.clientInterval += (gap - p.clientInterval) / 8

	wait := max(due, p.earliestLive()) - now
	missesNextPacket := wait < p.clientInterval
	// Where deadlines come a little faster than the client's packets, sending much too soon would double the packets.
	nearlyDue := 3*wait <= now-p.lastDataAt
	return missesNextPacket && nearlyDue
}
