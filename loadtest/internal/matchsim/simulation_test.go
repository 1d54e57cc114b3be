package matchsim

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/world"
	"github.com/driftless-go/driftless/relay"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	frame  = 100 * time.Millisecond
	length = 80 * time.Second
	grace  = 15 * time.Second
	// spread is how long linked relays get to have each other's state.
	spread = 5 * time.Second
)

// TestSimulation runs the seed in DRIFTLESS_SEED, or else the first few.
func TestSimulation(t *testing.T) { world.EachSeed(t, 6, simulate) }

// plan is what a seed decides before the run starts.
type plan struct {
	Relays, People, Seats int
	Fleet, Crashes        bool
	Link                  netsim.Conditions
}

func draw[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func newPlan(r *rand.Rand) plan {
	p := plan{Relays: draw(r, 1, 3, 3, 4), People: 4 + r.IntN(6), Seats: 2 + r.IntN(3), Crashes: r.IntN(2) == 0}
	p.Fleet = p.Relays == 4
	p.Link = netsim.Conditions{Delay: time.Duration(1+r.IntN(50)) * time.Millisecond, Loss: draw(r, 0, 0.02, 0.1)}
	return p
}

// sim is one run. One goroutine owns it, and joins hand their results back through a channel.
type sim struct {
	t     *testing.T
	w     *world.World
	rand  *rand.Rand
	plan  plan
	start time.Time

	people  []*person
	tabs    []*tab // all that have joined
	hosts   int
	spawned map[entity.ID]bool
	checks  map[string]int

	down                 entity.RelayID // one at a time
	crashedAt, restartAt time.Duration  // of the last crash, or zero

	calls   sync.WaitGroup
	results chan func()
}

func simulate(t *testing.T, seed uint64) {
	s := &sim{rand: rand.New(rand.NewPCG(seed, 2)), spawned: map[entity.ID]bool{}, checks: map[string]int{}}
	s.plan = newPlan(s.rand)
	cfg := world.Config{Seed: seed, Relays: s.plan.Relays, Fleet: s.plan.Fleet, Relay: func(cfg *relay.Config) { cfg.Grace = grace }}
	world.Run(t, cfg, func(t *testing.T, w *world.World) {
		s.t, s.w, s.start, s.results = t, w, time.Now(), make(chan func(), s.plan.People)
		s.note("plan: %+v", s.plan)
		w.Net.SetDefault(s.plan.Link)
		for _, id := range w.IDs() {
			w.Net.SetLink(cluster.HostName(id), world.NATSHost, netsim.Conditions{Delay: 2 * time.Millisecond})
		}
		defer s.closeAll()
		s.play()
		s.checkAtRest()
		fmt.Printf("digest %016x\n", w.Digest())
		s.note("checks made: %v", s.checks)
	})
}

func (s *sim) now() time.Duration { return time.Since(s.start) }

// note tells the run's story, for -v.
func (s *sim) note(format string, args ...any) {
	if testing.Verbose() {
		fmt.Printf("%8.3f %s\n", s.now().Seconds(), fmt.Sprintf(format, args...))
	}
}

// check counts a test of a promise, and ends the run if it was broken.
func (s *sim) check(promise string, kept bool, format string, args ...any) {
	s.t.Helper()
	s.checks[promise]++
	if !kept {
		s.t.Fatalf("%.3f [%s] %s", s.now().Seconds(), promise, fmt.Sprintf(format, args...))
	}
}

// aboutEvery reports true in one frame of that long, on average.
func (s *sim) aboutEvery(d time.Duration) bool { return s.rand.IntN(int(d/frame)) == 0 }

func (s *sim) play() {
	for range s.plan.People {
		s.people = append(s.people, &person{s: s})
	}
	for s.now() < length {
		if s.plan.Crashes && !s.crashedSince(s.now()-2*spread) && s.aboutEvery(15*time.Second) {
			s.crash()
		}
		for _, p := range s.people {
			p.act()
		}
		s.step()
	}
}

func (s *sim) crash() {
	s.down = draw(s.rand, s.w.IDs()...)
	s.crashedAt, s.restartAt = s.now(), s.now()+draw(s.rand, time.Second, 5*time.Second, 25*time.Second)
	s.note("relay %d crashes until %.3f", s.down, s.restartAt.Seconds())
	s.w.Crash(s.down)
}

// crashedSince reports whether a relay has been down, or catching up, since a time.
func (s *sim) crashedSince(t time.Duration) bool { return s.restartAt != 0 && s.restartAt+spread >= t }

// step lets a frame pass, and takes in all that has happened.
func (s *sim) step() {
	time.Sleep(frame)
	synctest.Wait()
	if s.down != 0 && s.now() >= s.restartAt {
		s.w.Start(s.down)
		s.down = 0
	}
	for len(s.results) > 0 {
		(<-s.results)()
	}
	for _, tab := range s.openTabs() {
		tab.observe()
	}
	s.checkHosts()
}

func (s *sim) pass(d time.Duration) {
	for end := s.now() + d; s.now() < end; {
		s.step()
	}
}

func (s *sim) closeAll() {
	s.calls.Wait()
	for len(s.results) > 0 {
		(<-s.results)()
	}
	for _, tab := range s.openTabs() {
		tab.close()
	}
	s.calls.Wait()
}
