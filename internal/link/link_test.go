package link_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/driftless-go/driftless/internal/link"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

var seeds = flag.Uint64("seeds", 10, "how many seeds to run each path with")

// pair is two ends, and the time.
type pair struct {
	now  timebase.Instant
	rand *rand.Rand
	ends [2]*end
}

func newPair(t *testing.T, seed uint64, conditions path) *pair {
	p := &pair{now: start, rand: rand.New(rand.NewPCG(seed, 0))}
	conditions.t, conditions.rand, conditions.now = t, p.rand, &p.now
	p.ends = [2]*end{newEnd(t, conditions), newEnd(t, conditions)}
	return p
}

// run lets time pass, and calls act for each end every millisecond.
func (p *pair) run(d time.Duration, act func(*end)) {
	for until := p.now.Add(d); p.now < until; p.now = p.now.Add(ms) {
		for i, e := range p.ends {
			e.receive(p.now, p.ends[1-i])
			act(e)
			e.tick(p.now)
		}
	}
}

func rest(*end) {}

// play makes mostly small changes, some that need fragments, and a few that need the stream.
func (p *pair) play(e *end) {
	size := p.rand.IntN(40)
	if n := p.rand.IntN(100); n < 10 {
		size = p.rand.IntN(3000) * (1 + 9*max(0, 1-n))
	}
	switch p.rand.IntN(40) {
	case 0:
		e.change(p.rand.IntN(cells), size)
	case 1:
		e.queue(size)
	}
}

func (p *pair) mustAgreeAndRest(t *testing.T) {
	t.Helper()
	for i, e := range p.ends {
		if other := p.ends[1-i]; other.copy != e.state || other.ops != e.queued {
			t.Fatalf("the copy is %v after %d operations, want %v after %d", other.copy, other.ops, e.state, e.queued)
		}
		if e.link.Due() != timebase.Never || e.link.Backlog() != 0 || e.link.Budget() == 0 {
			t.Fatalf("at rest a packet is due in %v, with backlog %d and budget %d", e.link.Due().Sub(p.now), e.link.Backlog(), e.link.Budget())
		}
	}
}

func TestStateAndOperationsCrossAnyPath(t *testing.T) {
	for name, conditions := range map[string]path{
		"stream":     {jitter: 30 * ms},
		"lossy":      {datagrams: true, loss: 0.25},
		"reordering": {datagrams: true, jitter: 80 * ms, duplicate: 0.2},
		"dreadful":   {datagrams: true, loss: 0.5, jitter: 200 * ms, duplicate: 0.2},
	} {
		for seed := range *seeds {
			t.Run(fmt.Sprintf("%s/seed=%d", name, seed), func(t *testing.T) {
				p := newPair(t, seed, conditions)
				p.run(3*time.Second, p.play)
				p.run(30*time.Second, rest)
				p.mustAgreeAndRest(t)
			})
		}
	}
}

func TestACleanPathCarriesNothingTwice(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true})
	e := p.ends[0]
	e.queue(0)
	p.run(time.Second, rest)
	for i := range 100 {
		e.change(i%cells, 20)
		e.queue(20)
		p.run(16*ms, rest)
	}
	p.run(time.Second, rest)
	p.mustAgreeAndRest(t)
	if e.repeats != 0 {
		t.Fatalf("%d items were repeated", e.repeats)
	}
}

func TestAnOutageCostsBoundedPacketsAndIsRepaired(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true})
	p.run(time.Second, p.play)
	e := p.ends[0]
	e.out.loss, p.ends[1].out.loss = 1, 1
	before := e.out.sent
	p.run(10*time.Second, func(e *end) { e.change(0, 20) })
	if sent := e.out.sent - before; sent > 400 {
		t.Errorf("10,000 changes that nobody acknowledged cost %d packets", sent)
	}
	e.out.loss, p.ends[1].out.loss = 0, 0
	p.run(5*time.Second, rest)
	p.mustAgreeAndRest(t)
}

func TestTheRoundTripLeavesOutTheWaitToAcknowledge(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true})
	for range 50 {
		p.ends[0].queue(0)
		p.run(200*ms, rest)
	}
	if rtt := p.ends[0].link.RTT(); rtt < 19*ms || rtt > 22*ms {
		t.Fatalf("the round trip is %v, want 20ms", rtt)
	}
}

func TestAcknowledgingWhatWasNeverSentIsAnError(t *testing.T) {
	l := link.New[struct{}](start, new(path))
	if _, apply, err := l.Receive(start, &wire.Header{Seq: 1, Ack: 1}); apply || !errors.Is(err, shared.ErrProtocol) {
		t.Fatalf("apply is %v, with error %v", apply, err)
	}
}

// Owners send for as long as there is both budget and a waiting operation.
func TestALinkWithBudgetCanSendAWaitingOperation(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true})
	e := p.ends[0]
	for range 100 { // to open the window
		e.queue(30_000)
	}
	p.run(5*time.Second, rest)
	for range 2 * wire.MaxItems / 256 {
		for range 256 {
			e.queue(0)
		}
		e.tick(p.now)
	}
	p.run(5*time.Second, rest)
	p.mustAgreeAndRest(t)
}

func TestOnAPathThatLosesLittleEachPacketMakesUpForTheOneBefore(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true})
	e, other := p.ends[0], p.ends[1]
	steps := 0
	step := func(loss float64) {
		e.out.loss, steps = loss, steps+1
		e.change(steps%cells, 20)
		p.run(ms, rest)
		e.out.loss = 0
		p.run(4*ms, rest)
	}
	for _, loss := range slices.Concat(make([]float64, 50), []float64{1}, make([]float64, 100)) {
		step(loss)
	}
	before := e.repeats
	for range 100 {
		step(0)
	}
	if repeats := e.repeats - before; repeats < 90 || repeats > 100 {
		t.Errorf("100 changes were repeated %d times, want once each", repeats)
	}

	step(1)
	want := e.state
	step(0)
	if p.run(6*ms, rest); other.copy[(steps-1)%cells] != want[(steps-1)%cells] {
		t.Error("the packet after a lost one did not make up for it")
	}
	step(1)
	step(1)
	step(0)
	if p.run(30*ms, rest); other.copy != e.state {
		t.Error("two losses in a row took more than a round trip to repair")
	}
}

func TestOnAPathThatLosesMuchEachPacketMakesUpForAll(t *testing.T) {
	p := newPair(t, 1, path{datagrams: true, loss: 0.15})
	e := p.ends[0]
	p.run(10*time.Second, p.play)
	p.run(time.Second, rest) // longer than the inRecovery that follows any one loss
	e.out.loss = 1
	for cell := range 4 {
		if cell == 3 {
			e.out.loss = 0
		}
		e.change(cell, 20)
		p.run(ms, rest)
	}
	if p.run(11*ms, rest); p.ends[1].copy != e.state {
		t.Error("the packet after three lost ones did not make up for them")
	}
}

func TestALoneHiccupIsNotAllowedForButALastingDelayIs(t *testing.T) {
	l := link.New[struct{}](start, &path{})
	samples := func(count int, rtt time.Duration) time.Duration {
		for range count {
			l.Sample(rtt)
		}
		return l.Transit()
	}
	usual := samples(100, 20*ms)
	if after := samples(1, 200*ms); after > usual+ms {
		t.Errorf("one slow round trip raised the transit from %v to %v", usual, after)
	}
	if after := samples(5, 200*ms); after < 100*ms {
		t.Errorf("after six round trips of 200ms the transit is %v", after)
	}
}
