package check

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

// rerouteAfter is the silence after which relays give a link up and route round it.
const rerouteAfter = 2 * time.Second

// link is the hosts of two relays.
type link [2]string

// stall holds a link up, by cutting it or by delaying what it carries for as long as the stall lasts.
type stall struct {
	link       link
	at, length time.Duration
	cut        bool
}

// planStalls returns stalls that never overlap on one link. Any stalled link stops the ring,
// so they leave it time to run in between.
func planStalls(random *rand.Rand, relays []entity.RelayID, duration time.Duration) (plan []stall) {
	var links []link
	for i, a := range relays {
		for _, b := range relays[:i] {
			links = append(links, link{cluster.HostName(a), cluster.HostName(b)})
		}
	}
	add := func(at, length time.Duration, cut bool) {
		s := stall{links[random.IntN(len(links))], at, length, cut}
		if !slices.ContainsFunc(plan, func(o stall) bool { return o.link == s.link && o.at <= at+length && at <= o.at+o.length }) {
			plan = append(plan, s)
		}
	}
	cut := random.IntN(2) == 0
	for at := between(random, 700*ms, 1700*ms); at < duration; at += between(random, 5*time.Second, 7*time.Second) {
		add(at, rerouteAfter+between(random, 200*ms, 800*ms), cut)
		if cut = !cut; random.IntN(2) == 0 {
			add(at+between(random, 0, 300*ms), rerouteAfter+between(random, 200*ms, 800*ms), cut)
		}
	}
	for at := between(random, 100*ms, 300*ms); at < duration; at += between(random, 150*ms, 500*ms) {
		length := between(random, 30*ms, 300*ms)
		add(at, length, random.IntN(2) == 0)
		at += length
	}
	return plan
}

// faults is what is being done to the relays of a stage.
type faults struct {
	stop                        context.CancelFunc
	running                     sync.WaitGroup
	stalls, longStalls, crashes atomic.Int64
	crashErr                    error
}

func startFaults(ctx context.Context, s *stage) *faults {
	f := &faults{}
	ctx, f.stop = context.WithCancel(ctx)
	random, relays := rand.New(rand.NewPCG(s.cfg.Seed, maxClients)), s.Cluster().IDs()
	for _, next := range planStalls(random, relays, s.cfg.Duration) {
		f.running.Go(func() { f.stall(ctx, s, next) })
	}
	if s.cfg.Crash {
		victim, at, down := relays[random.IntN(len(relays))], between(random, 0, s.cfg.Duration/2+1), between(random, 0, time.Second)
		f.running.Go(func() { f.crashErr = f.crash(ctx, s.Cluster(), victim, at, down) })
	}
	return f
}

func (f *faults) stall(ctx context.Context, s *stage, st stall) {
	if !rig.Sleep(ctx, st.at) {
		return
	}
	f.stalls.Add(1)
	a, b := st.link[0], st.link[1]
	if st.cut {
		s.net.Cut(a, b)
		defer s.net.Mend(a, b)
	} else {
		slow := s.cfg.Link
		slow.Delay += st.length
		s.net.SetLink(a, b, slow)
		defer s.net.SetLink(a, b, s.cfg.Link)
	}
	if rig.Sleep(ctx, st.length) && st.length > rerouteAfter {
		f.longStalls.Add(1)
	}
}

func (f *faults) crash(ctx context.Context, relays *cluster.Cluster, victim entity.RelayID, at, down time.Duration) error {
	if !rig.Sleep(ctx, at) {
		return nil
	}
	if err := relays.Crash(victim); err != nil {
		return err
	}
	f.crashes.Add(1)
	rig.Sleep(ctx, down)
	return relays.Restart(victim)
}

// heal returns once every link is mended and every relay is up.
func (f *faults) heal() error {
	f.stop()
	f.running.Wait()
	return f.crashErr
}
