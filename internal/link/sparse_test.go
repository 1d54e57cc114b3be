package link_test

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/wire"
)

// These are about a game that says little, so that no next packet comes to show a loss.

func newQuietPair(t *testing.T) (p *pair, e, other *end) {
	p = newPair(t, 1, path{datagrams: true})
	for range 5 {
		p.ends[0].change(0, 20)
		p.ends[1].change(0, 20)
		p.run(200*ms, rest)
	}
	return p, p.ends[0], p.ends[1]
}

// loseChange makes a change, and loses the given number of packets from then on.
func (p *pair) loseChange(e *end, packets int) {
	e.change(1, 20)
	e.out.loss = 1
	for until := e.out.sent + packets; e.out.sent < until; {
		p.run(ms, rest)
	}
	e.out.loss = 0
}

func (p *pair) mustArriveWithin(t *testing.T, d time.Duration) {
	t.Helper()
	p.run(d, rest)
	if p.ends[1].copy != p.ends[0].state {
		t.Fatalf("the lost change has not come after %v", d)
	}
}

func TestALossOneWayHasNewsRepeatedTheOtherWay(t *testing.T) {
	p, e, other := newQuietPair(t)
	p.loseChange(other, 1)
	p.run(time.Second, rest)
	p.loseChange(e, 1)
	p.mustArriveWithin(t, 35*ms)
}

func TestALostRepairCostsNoSecondTimeout(t *testing.T) {
	p, e, _ := newQuietPair(t)
	p.loseChange(e, 2)
	p.mustArriveWithin(t, 35*ms)
}

func TestAQuietPathIsCleanAgainOnlyAfterManyPackets(t *testing.T) {
	p, e, other := newQuietPair(t)
	p.loseChange(e, 1)
	p.run(30*time.Second, rest)
	if !e.link.Lossy(p.now) {
		t.Error("sixty heartbeats were taken to show that the path is clean")
	}
	p.run(2*time.Minute, rest)
	if e.link.Lossy(p.now) || other.link.Lossy(p.now) {
		t.Error("one loss is remembered for good")
	}
}

func TestADatagramThatOvertakesTheStreamIsNoLoss(t *testing.T) {
	l := link.New[struct{}](start, &path{datagrams: true})
	for _, h := range []wire.Header{{Seq: 2}, {Seq: 1}, {Seq: 4, Base: 3}, {Seq: 3, Base: 2}, {Seq: 5, Base: 3}} {
		_, _, err := l.Receive(start, &h)
		if err != nil || l.Lossy(start) {
			t.Fatalf("after packet %d the path counts as lossy: %v, with error %v", h.Seq, l.Lossy(start), err)
		}
	}
}

func TestAHandshakeThatLossStretchedIsSoonForgotten(t *testing.T) {
	l := link.New[struct{}](start, &path{})
	l.Sample(400 * ms)
	l.Sample(60 * ms)
	if l.ProbeTimeout() > 400*ms || l.RTT() != 60*ms {
		t.Fatalf("the round trip is %v, and a repair waits %v", l.RTT(), l.ProbeTimeout())
	}
}
