package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/world"
)

const (
	roomName = "game"
	frame    = 50 * ms
	tick     = frame / 4 // of a game that writes at its frame rate
	// clockError allows for two players' estimates of room time, each at most half a round trip off. Loss stretches the first.
	clockError = time.Second
)

// TestSimulation runs the seed in DRIFTLESS_SEED, or else the first few.
func TestSimulation(t *testing.T) { world.EachSeed(t, 8, simulate) }

// sim is one run. One goroutine owns it, and calls that wait hand their results back through async.
type sim struct {
	t     *testing.T
	w     *world.World
	rand  *rand.Rand
	plan  plan
	start time.Time

	players []*player // all who have joined, in order
	joining int
	hosts   int
	ledger  ledger
	log     faultLog
	game    game
	atRest  []func() // checks that wait for every refusal to have come
	active  []activeFault
	sequel  func() // the second part of a fault, which comes in place of the next

	nextFault, idleUntil time.Duration
	noJoinsUntil         time.Duration
	clockWrites          atomic.Int64 // that have reached a relay
	ruled                sync.Map     // the N of each write that a relay's rules have been asked about
	stocked              bool
	failures             int

	mu      sync.Mutex
	results []func()
	waiting int // calls whose results have yet to be handled
}

func simulate(t *testing.T, seed uint64) {
	s := &sim{rand: rand.New(rand.NewPCG(seed, 1)), ledger: newLedger()}
	s.plan = newPlan(s.rand)
	s.log.plan = &s.plan
	cfg := world.Config{Seed: seed, Relays: s.plan.Relays, Fleet: s.plan.Fleet, Relay: s.configure}
	world.Run(t, cfg, func(t *testing.T, w *world.World) {
		s.t, s.w, s.start = t, w, time.Now()
		s.note("plan: %+v", s.plan)
		defer s.closeAll()
		s.setLinks(s.plan)
		s.play()
		s.heal()
		s.checkAtRest()
		s.checkDisks()
		fmt.Printf("digest %016x\n", w.Digest())
		s.note("checks made: %v", s.ledger.checks)
	})
}

func (s *sim) now() time.Duration { return time.Since(s.start) }

// note tells the run's story, for -v.
func (s *sim) note(format string, args ...any) {
	if testing.Verbose() {
		fmt.Printf("%8.3f %s\n", s.now().Seconds(), fmt.Sprintf(format, args...))
	}
}

// check counts a test of a promise, and reports it if it was broken.
func (s *sim) check(promise string, kept bool, format string, args ...any) {
	s.t.Helper()
	s.ledger.checks[promise]++
	if kept {
		return
	}
	s.failures++
	if s.failures <= 5 {
		s.t.Errorf("%.3f [%s] %s", s.now().Seconds(), promise, fmt.Sprintf(format, args...))
	}
}

// async runs a call that waits. The function that it returns is run in the next frame, by the run's own goroutine.
func (s *sim) async(call func() (handle func())) {
	s.waiting++
	go func() {
		handle := call()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.results = append(s.results, handle)
	}()
}

// step lets time pass, and takes in all that has happened.
func (s *sim) step(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
	s.observeGame()
	for _, p := range s.players {
		if p.inRoom() {
			p.observe()
		} else if !p.closed {
			p.watchClose()
		}
	}
	s.mu.Lock()
	results := s.results
	s.results = nil
	s.mu.Unlock()
	for _, handle := range results {
		s.waiting--
		handle()
	}
	connected := slices.ContainsFunc(s.present(), (*player).connected)
	s.log.tick(s.now(), s.relaysLinked(), connected && !s.roomFreed()) // a player may have yet to notice that its relay has died
}

func (s *sim) pass(d time.Duration) {
	for end := s.now() + d; s.now() < end; {
		s.step(4 * frame)
	}
}

// await lets time pass until done reports true, or limit has passed.
func (s *sim) await(limit time.Duration, done func() bool) bool {
	for end := s.now() + limit; s.now() < end && !done(); {
		s.step(4 * frame)
	}
	return done()
}

func (s *sim) setLinks(p plan) {
	s.w.Net.SetDefault(p.Clients)
	for _, a := range s.w.IDs() {
		s.w.Net.SetLink(cluster.HostName(a), world.NATSHost, quietLink)
		for _, b := range s.w.IDs()[a:] {
			s.w.Net.SetLink(cluster.HostName(a), cluster.HostName(b), p.Peers)
		}
	}
}

func (s *sim) play() {
	s.nextFault = between(s.rand, 2*time.Second, 8*time.Second)
	for s.now() < s.plan.Length {
		s.endFaults(s.now())
		if s.now() < s.idleUntil {
			s.step(4 * frame)
			continue
		}
		if s.now() >= s.nextFault {
			s.startFault()
		}
		s.fillSeat()
		for _, p := range s.present() {
			p.play()
		}
		s.tickClocks()
		s.step(tick)
	}
}
