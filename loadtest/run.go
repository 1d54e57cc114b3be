// Package loadtest runs bots against relays, measures what they receive, and checks that their
// replicas converge. The bots are the built-in Walkers, or a game's own.
package loadtest

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

const (
	defaultObservers = 8
	// convergeTimeout is three default leases, and leaves a busy machine time to catch up.
	convergeTimeout  = 15 * time.Second
	progressInterval = 250 * time.Millisecond
)

type run struct {
	cfg     Config
	clients []rig.Client
	tables  []*table
	seats   []*Seat
	bots    []Bot
	started time.Time // zero until play starts
	tally   tally
}

// Run joins the bots, has them play, stops them and waits for their replicas to converge.
// If ctx ends during play, play is cut short and the rest still happens.
// The error is for a run that could not be made: Report.Err says whether a promise was broken.
func Run(ctx context.Context, cfg Config, newBot NewBot) (Report, error) {
	if err := cfg.check(); err != nil {
		return Report{}, err
	}
	relays, err := rig.Start(ctx, cfg.rig())
	if err != nil {
		return Report{}, err
	}
	defer relays.Close()
	r, rooms := &run{cfg: cfg}, roomNames(relays.Room(), cfg.Rooms)
	if r.clients, err = relays.Join(ctx, rooms, cfg.Players); err != nil {
		return Report{}, err
	}
	if err := r.seat(rooms, newBot); err != nil {
		return Report{}, err
	}
	if err := r.warmUp(ctx); err != nil {
		return Report{}, err
	}
	report, err := r.measure(ctx)
	report.Relays = relays.Relays()
	return report, err
}

// roomNames makes up names where none is given, so that two runs against one relay do not meet.
func roomNames(given string, n int) []string {
	if given != "" && n == 1 {
		return []string{given}
	}
	base := cmp.Or(given, fmt.Sprintf("load-%08x", rand.Uint32()))
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("%s-%d", base, i+1)
	}
	return names
}

func (r *run) seat(rooms []string, newBot NewBot) error {
	for _, name := range rooms {
		t := &table{name: name, ledgers: map[string]comparer{}}
		r.tables = append(r.tables, t)
		for place := range r.cfg.Players {
			i := len(r.seats)
			s := &Seat{
				Room: r.clients[i].Room, Index: i, Observer: place < cmp.Or(r.cfg.Observers, defaultObservers),
				Rand: rand.New(rand.NewPCG(r.cfg.Seed, uint64(i))), Frame: Frame, run: r, table: t,
			}
			bot, err := newBot(s)
			if err != nil {
				return fmt.Errorf("bot %d: %w", i, err)
			}
			if s.Frame <= 0 {
				return invalid("bot %d set its frame to %v", i, s.Frame)
			}
			t.seats, r.seats, r.bots = append(t.seats, s), append(r.seats, s), append(r.bots, bot)
		}
		if len(t.ledgers) == 0 {
			return invalid("the bots track no kind, so nothing would be checked: call loadtest.Track")
		}
	}
	return nil
}

// warmUp lets what the bots spawned arrive, so that it is no part of the measurement.
func (r *run) warmUp(ctx context.Context) error {
	if slices.ContainsFunc(r.seats, func(s *Seat) bool { return s.narrowed.Load() }) {
		// Replicas with areas are meant to differ, so there is no agreement to wait for.
		rig.Sleep(ctx, time.Second+4*(r.cfg.Link.Delay+r.cfg.Link.Jitter))
	} else if difference := r.converge(ctx); difference != "" && ctx.Err() == nil {
		return fmt.Errorf("the bots do not all see each other after %v (are the relays one group?): %s", convergeTimeout, difference)
	}
	return ctx.Err()
}

func (r *run) elapsed() time.Duration { return time.Since(r.started) }

func (r *run) measure(ctx context.Context) (Report, error) {
	lasting := context.WithoutCancel(ctx)
	watching, stopWatching := context.WithCancel(lasting)
	var observers sync.WaitGroup
	defer observers.Wait()
	defer stopWatching()
	for _, s := range r.seats {
		if s.Observer {
			observers.Go(func() { s.observe(watching) })
		}
	}

	before := r.traffic()
	r.started = time.Now()
	if err := r.play(ctx, before); err != nil {
		return Report{}, err
	}
	played, during, interrupted := r.elapsed(), r.traffic().since(before), ctx.Err() != nil
	for _, s := range r.seats {
		if s.narrowed.Load() {
			_ = s.Room.SetArea(clientsdk.Area{}) // a closed room shows as a difference
		}
	}
	difference := r.converge(lasting)
	settling := r.elapsed() - played
	stopWatching()
	observers.Wait()

	report := r.report(played, during)
	report.Converged, report.Difference, report.ConvergeMS = difference == "", difference, round(milliseconds(settling))
	report.UpdatesSeen, report.Interrupted = r.traffic().since(before).updates, interrupted
	return report, nil
}

// play returns when every bot has stopped, with the first error among them.
func (r *run) play(ctx context.Context, before traffic) error {
	ctx, stop := context.WithTimeout(ctx, r.cfg.Duration)
	defer stop()
	var (
		bots    sync.WaitGroup
		failing sync.Once
		failure error
	)
	phases := rand.New(rand.NewPCG(r.cfg.Seed, maxBots)) // people's frames are not in step
	for i, s := range r.seats {
		phase := time.Duration(phases.Int64N(int64(max(Frame, s.Frame))))
		bots.Go(func() {
			if err := s.play(ctx, r.bots[i], phase); err != nil {
				failing.Do(func() { failure = err })
				stop()
			}
		})
	}
	for r.cfg.Progress != nil && rig.Sleep(ctx, progressInterval) {
		wait := time.Duration(r.tally.waits.Quantile(0.99) * float64(time.Millisecond))
		r.cfg.Progress(Progress{Elapsed: r.elapsed(), Updates: r.traffic().since(before).updates, WaitP99: wait})
	}
	bots.Wait()
	return failure
}

// converge waits for every room to converge, and otherwise says what still differs.
// It flushes nothing: the last lazy write has to leave by itself, as it does in a game.
func (r *run) converge(ctx context.Context) string {
	end := time.Now().Add(convergeTimeout)
	for _, t := range r.tables {
		for {
			difference := t.difference()
			if difference == "" {
				break
			}
			if time.Now().After(end) || !rig.Sleep(ctx, 20*time.Millisecond) {
				return difference
			}
		}
	}
	return ""
}
