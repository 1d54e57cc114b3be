package check

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	roomName = "check"
	// drainTimeout is how long the operations that are under way at the end get to finish.
	drainTimeout = 10 * time.Second
)

// step makes one client's next operation.
type step func(context.Context) error

// stage is the network, the relays and the clients of one run.
type stage struct {
	*rig.Rig
	cfg     Config
	net     *netsim.Net
	clients []*client
}

func openStage(ctx context.Context, cfg Config) (*stage, error) {
	newNet := netsim.Loopback
	if cfg.InMemory {
		newNet = netsim.New
	}
	net := newNet(cfg.Seed)
	net.SetDefault(cfg.Link)
	relays, err := rig.Start(ctx, rig.Config{Relays: cfg.Relays, Configure: cfg.Relay, Transport: cfg.Transport, Net: net})
	if err != nil {
		return nil, err
	}
	joined, err := relays.Join(ctx, []string{roomName}, cfg.Clients)
	if err != nil {
		relays.Close()
		return nil, err
	}
	s, epoch := &stage{Rig: relays, cfg: cfg, net: net}, time.Now()
	for i, j := range joined {
		s.clients = append(s.clients, &client{room: j.Room, number: i + 1, epoch: epoch, random: rand.New(rand.NewPCG(cfg.Seed, uint64(i)))})
	}
	return s, nil
}

// work lets an operation finish after the time is up, since a write cut short would have no end to record.
// The context that steps are given ends when work returns.
func (s *stage) work(ctx context.Context, player func(*client) step) error {
	calls, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	ctx, stop := context.WithTimeout(ctx, s.cfg.Duration)
	defer stop()
	context.AfterFunc(ctx, func() {
		rig.Sleep(calls, drainTimeout)
		giveUp()
	})
	errs := make([]error, len(s.clients))
	var working sync.WaitGroup
	for i, c := range s.clients {
		next := player(c)
		working.Go(func() {
			for ctx.Err() == nil {
				if err := next(calls); err != nil {
					errs[i] = fmt.Errorf("seed %d, client %d: %w", s.cfg.Seed, c.number, err)
					stop()
				}
			}
		})
	}
	working.Wait()
	return cmp.Or(errs...)
}

// result gathers the clients' records. It has no verdict yet.
func (s *stage) result() Result {
	r := Result{Model: s.cfg.Model, Seed: s.cfg.Seed, Relays: s.cfg.Relays, Clients: s.cfg.Clients, Violations: []string{}}
	for _, c := range s.clients {
		r.History = append(r.History, c.ops...)
		r.FailedReads += c.failedReads
	}
	slices.SortStableFunc(r.History, func(a, b history.Op) int { return cmp.Compare(a.Start, b.Start) })
	r.Operations, r.Reads, r.Writes = int64(len(r.History)), count(r.History, history.OpRead), count(r.History, history.OpWrite)
	return r
}
