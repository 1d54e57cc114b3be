package ring

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	roomName = "ring"
	// writers is the same for every size of group, and gives each relay of the largest one.
	writers = 5
	// drainTimeout is how long the writes of a phase get to show once it is over.
	drainTimeout = 30 * time.Second
)

type cell struct{ Serial int }

var (
	loadCells   = entity.NewKind[cell]("ring-load", entity.Causal())
	causalProbe = entity.NewKind[cell]("ring-causal", entity.Causal())
	liveProbe   = entity.NewKind[cell]("ring-live")
)

// bench is one room on one group. Each relay has a sender of probes and an observer of them.
type bench struct {
	*rig.Rig
	cfg                         Config
	writers, senders, observers []rig.Client
}

func measure(ctx context.Context, cfg Config, relays int) (Group, error) {
	newNet := netsim.Loopback
	if cfg.InMemory {
		newNet = netsim.New
	}
	net := newNet(cfg.Seed)
	for a := range entity.RelayID(relays) {
		for b := range a {
			net.SetLink(cluster.HostName(a+1), cluster.HostName(b+1), netsim.Conditions{Delay: cfg.Delay})
		}
	}
	r, err := rig.Start(ctx, rig.Config{Relays: relays, Net: net})
	if err != nil {
		return Group{}, err
	}
	defer r.Close()
	b := &bench{Rig: r, cfg: cfg}
	if b.writers, err = r.Join(ctx, []string{roomName}, writers); err != nil {
		return Group{}, err
	}
	if b.senders, err = r.JoinEach(ctx, roomName); err != nil {
		return Group{}, err
	}
	if b.observers, err = r.JoinEach(ctx, roomName); err != nil {
		return Group{}, err
	}
	return b.phases(ctx)
}

func (b *bench) phases(ctx context.Context) (Group, error) {
	g := Group{Relays: b.Relays(), TwoLapsMS: milliseconds(time.Duration(2*b.Relays()) * b.cfg.Delay)}
	if err := b.fill(ctx); err != nil {
		return Group{}, err
	}
	causal, live := b.newProbe(causalProbe, writeCausal), b.newProbe(liveProbe, writeLive(b.cfg.Delta))
	for _, phase := range [][]task{
		{into(&g.Visible, causal.run)},
		{into(&g.Live, live.run)},
		{into(&g.SteadyWritesPerSecond, b.writeSteadily), into(&g.VisibleSteady, causal.run), into(&g.LiveSteady, live.run)},
		{into(&g.WritesPerSecond, b.writeFlatOut), into(&g.LiveFull, live.run)},
		{into(&g.ReadsPerSecond, b.readFlatOut)},
	} {
		if err := b.play(ctx, phase, causal, live); err != nil {
			return Group{}, err
		}
	}
	g.Ratio = g.Visible.P50 / g.TwoLapsMS
	g.TargetMet = g.Ratio <= targetRatio
	return g, nil
}

// play runs a phase's tasks side by side, while the observers look out for probes.
func (b *bench) play(ctx context.Context, phase []task, probes ...*probe) error {
	ctx, stop := context.WithTimeout(ctx, b.cfg.Duration+drainTimeout)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop()
	for i, observer := range b.observers {
		watching.Go(func() {
			for ctx.Err() == nil {
				select {
				case <-ctx.Done():
				case _, open := <-observer.Updated():
					if !open {
						return
					}
					for _, p := range probes {
						p.look(i)
					}
				}
			}
		})
	}
	return together(len(phase), func(i int) error { return phase[i](ctx) })
}

type task func(context.Context) error

func into[T any](figure *T, measure func(context.Context) (T, error)) task {
	return func(ctx context.Context) (err error) {
		*figure, err = measure(ctx)
		return err
	}
}

// together runs n calls side by side, and returns the error of the lowest that has one.
func together(n int, call func(i int) error) error {
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = call(i) })
	}
	running.Wait()
	return cmp.Or(errs...)
}
