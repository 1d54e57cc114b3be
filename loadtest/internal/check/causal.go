package check

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// movesEach is the fewest moves that the clients must average.
const movesEach = 5

// runCausal holds the workload to the causal model on one store, and wants it to fail on another.
func runCausal(ctx context.Context, cfg Config, subject, control opener) (Result, error) {
	result, err := recordSubject(ctx, cfg, subject)
	if err != nil {
		return Result{}, err
	}
	violations, err := history.CheckCausal(result.History)
	if err != nil {
		return Result{}, err
	}
	if result.Control, err = runControl(ctx, cfg, control); err != nil && ctx.Err() == nil {
		return Result{}, fmt.Errorf("the control: %w", err)
	}
	result.need("moves", result.Moves, movesEach*int64(cfg.Clients))
	result.need("reads of another client's write", result.ForeignReads, max(enough, result.Reads/20))
	result.need("writes", result.Writes, enough)
	result.need("views", result.Views, enough)
	result.need("updates", result.Updates, enough)
	result.need("pasts", result.Pasts, 1)
	result.need("stalls", result.Stalls, 1)
	result.need("anomalies in the control", result.Control.Anomalies, 1)
	result.conclude(violations)
	return result, nil
}

// roam runs the workload under faults, and heals them. pasts is nil for the control.
func roam(ctx context.Context, s *stage, open opener, pasts *pastExchange) ([]*roamer, *CausalCounts, error) {
	var roamers []*roamer
	f := startFaults(ctx, s)
	err := s.work(ctx, func(c *client) step {
		r := &roamer{
			client: c, role: roles[(c.number-1)%len(roles)], store: open(c.room),
			relays: s.Cluster().IDs(), exchange: pasts, known: map[string]int64{},
		}
		roamers = append(roamers, r)
		return r.step
	})
	err = cmp.Or(err, f.heal())
	n := &CausalCounts{Stalls: f.stalls.Load(), LongStalls: f.longStalls.Load(), Crashes: f.crashes.Load()}
	for _, r := range roamers {
		n.ForeignReads += r.foreignReads
		n.Views += r.views
		n.Updates += r.updates
		n.Aborts += r.aborts
		n.Reruns += r.reruns
		n.Pasts += r.pasts
		n.Moves += r.moves
		n.LongestCallMS = max(n.LongestCallMS, r.longestCall*1000)
	}
	return roamers, n, err
}

// recordSubject runs the workload and brings it to rest. The violations so far are those that a history cannot show.
func recordSubject(ctx context.Context, cfg Config, open opener) (Result, error) {
	s, err := openStage(ctx, cfg)
	if err != nil {
		return Result{}, err
	}
	defer s.Close()
	pasts := newPastExchange()
	roamers, counts, err := roam(ctx, s, open, pasts)
	pasts.exporting.Wait()
	if err != nil {
		return Result{}, err
	}
	stopped := time.Now()
	restErr := rest(ctx, s, roamers, open)
	counts.RestMS = time.Since(stopped).Seconds() * 1000
	for _, r := range roamers {
		r.readAll()
	}
	result := s.result()
	result.CausalCounts = counts
	if restErr != nil {
		result.Violations = append(result.Violations, fmt.Sprintf("NotAtRest: %v", restErr))
	}
	if result.FailedReads > 0 {
		result.Violations = append(result.Violations, fmt.Sprintf("FailedRead: %d reads of a causal kind failed", result.FailedReads))
	}
	return result, nil
}

func runControl(ctx context.Context, cfg Config, open opener) (Control, error) {
	s, err := openStage(ctx, cfg)
	if err != nil {
		return Control{}, err
	}
	defer s.Close()
	_, counts, err := roam(ctx, s, open, nil)
	if err != nil {
		return Control{}, err
	}
	ops := s.result().History
	whole, err := history.CheckCausal(ops)
	if err != nil {
		return Control{}, err
	}
	for i := range ops {
		ops[i].Txn = 0
	}
	apart, err := history.CheckCausal(ops)
	return Control{Operations: int64(len(ops)), Moves: counts.Moves, Anomalies: int64(len(whole)), OrderAnomalies: int64(len(apart))}, err
}
