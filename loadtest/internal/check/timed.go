package check

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/shared"
)

const (
	sharedKeys = 4
	// longestPause is the most that a client rests between operations.
	longestPause = 2 * time.Millisecond
)

const ms = time.Millisecond

// Some bounds are under what the link can hold, so that receipts miss too.
var (
	readDeltas  = []time.Duration{0, 20 * ms, 50 * ms, 100 * ms, 200 * ms, 400 * ms}
	writeDeltas = []time.Duration{5 * ms, 30 * ms, 40 * ms, 60 * ms, 100 * ms}
)

type cell struct {
	Value int64
	// Cause is, in the causal workload, a key that whoever reads this value must not find stale.
	Cause string
}

var (
	ownedCells  = entity.NewKind[cell]("check-owned")
	sharedCells = entity.NewKind[cell]("check-shared", entity.Shared())
)

// key is an entity as one client reaches it.
type key struct {
	name string
	set  *clientsdk.Set[cell]
}

// timed is the workload of the timed model. Each client owns one entity. On one relay all of them also
// write a few shared ones, whose order is not promised across a group.
type timed struct {
	clients int
	group   bool
	// read is a field so that a test can put in one that breaks the promises.
	read reader
}

type reader func(ctx context.Context, k key, kind history.Kind, delta time.Duration) (cell, error)

func newTimed(cfg Config) (*timed, error) {
	// A clock is off by half the asymmetry of a round trip, which is at most the jitter.
	// In a group, the error of the relay's own clock comes on top.
	limit := 2 * history.DefaultTolerance
	if cfg.Relays > 1 {
		limit /= 2
	}
	if cfg.Link.Jitter >= limit {
		return nil, fmt.Errorf("%w: a jitter of %v could put a clock more than %v off: use under %v",
			shared.ErrInvalid, cfg.Link.Jitter, history.DefaultTolerance, limit)
	}
	return &timed{clients: cfg.Clients, group: cfg.Relays > 1, read: readCell}, nil
}

func readCell(ctx context.Context, k key, kind history.Kind, delta time.Duration) (cell, error) {
	if kind == history.OpTimedRead {
		return k.set.ReadTimed(ctx, entity.Named(k.name), delta)
	}
	return k.set.Read(ctx, entity.Named(k.name))
}

func (m *timed) player(c *client) step {
	var owned, common []key
	ownedSet, sharedSet := clientsdk.Open(c.room, ownedCells), clientsdk.Open(c.room, sharedCells)
	for i := range m.clients {
		owned = append(owned, key{fmt.Sprintf("o%d", i+1), ownedSet})
	}
	for i := range sharedKeys {
		common = append(common, key{fmt.Sprintf("s%d", i+1), sharedSet})
	}
	return func(ctx context.Context) error {
		rig.Sleep(ctx, between(c.random, 0, longestPause))
		from, to := pick(c, owned), owned[c.number-1]
		if !m.group && c.random.IntN(2) == 0 {
			from = pick(c, common)
			to = from
		}
		switch roll := c.random.IntN(100); {
		case roll < 45:
			m.recordRead(ctx, c, from, history.OpRead, 0)
		case roll < 75:
			m.recordRead(ctx, c, from, history.OpTimedRead, pick(c, readDeltas))
		case roll < 90:
			return recordWrite(ctx, c, to, history.OpWrite, 0)
		default:
			return recordWrite(ctx, c, to, history.OpTimedWrite, pick(c, writeDeltas))
		}
		return nil
	}
}

func (m *timed) recordRead(ctx context.Context, c *client, k key, kind history.Kind, delta time.Duration) {
	fetches := c.room.Stats().Fetches
	op := c.begin(kind, k.name, delta)
	got, err := m.read(ctx, k, kind, delta)
	op.Value, op.End = got.Value, c.now()
	if err != nil && !errors.Is(err, clientsdk.ErrNotFound) {
		c.failedReads++
		return
	}
	if c.room.Stats().Fetches == fetches {
		c.localReads++
	}
	c.ops = append(c.ops, op)
}

// recordWrite logs a write that the relay goes on to refuse like any other: its client may have read it.
func recordWrite(ctx context.Context, c *client, k key, kind history.Kind, delta time.Duration) (err error) {
	var receipt clientsdk.Receipt
	value := cell{Value: c.fresh()}
	op := c.begin(kind, k.name, delta)
	if kind == history.OpTimedWrite {
		receipt, err = k.set.WriteTimed(entity.Named(k.name), value, delta)
	} else {
		err = k.set.Write(entity.Named(k.name), value)
	}
	if err == nil {
		err = c.room.Settle(ctx)
	}
	if err != nil {
		return fmt.Errorf("the write to %s at %.3f s did not complete: %w", k.name, op.Start, err)
	}
	op.Value, op.End = value.Value, c.now()
	if kind == history.OpTimedWrite {
		if receipt.Wait(ctx) == nil {
			op.End = c.now()
		} else {
			op.Kind, op.Delta = history.OpWrite, 0
			c.missedReceipts++
		}
	}
	c.ops = append(c.ops, op)
	return nil
}

func (m *timed) run(ctx context.Context, cfg Config) (Result, error) {
	s, err := openStage(ctx, cfg)
	if err != nil {
		return Result{}, err
	}
	defer s.Close()
	if err := s.work(ctx, m.player); err != nil {
		return Result{}, err
	}
	result, stats := s.result(), s.RelayStats()
	result.TimedCounts = &TimedCounts{Polls: stats.Polls, RefusedWrites: stats.WritesRefused}
	for _, c := range s.clients {
		result.LocalReads += c.localReads
		result.MissedReceipts += c.missedReceipts
	}
	result.TimedReads, result.TimedWrites = count(result.History, history.OpTimedRead), count(result.History, history.OpTimedWrite)
	result.FetchedReads = result.Reads + result.TimedReads - result.LocalReads
	m.demand(&result)
	violations, err := history.CheckTimed(result.History, history.TimedOptions{Tolerance: history.DefaultTolerance, BoundsOnly: m.group})
	result.conclude(violations)
	return result, err
}

func (m *timed) demand(r *Result) {
	r.need("reads", r.Reads, enough)
	r.need("timed reads", r.TimedReads, enough)
	r.need("writes", r.Writes, enough)
	r.need("met receipts", r.TimedWrites, enough)
	r.need("local reads", r.LocalReads, enough)
	r.need("fetched reads", r.FetchedReads, enough)
	r.need("polls", r.Polls, enough)
	if !m.group {
		r.need("stale writes refused", r.RefusedWrites, 1)
	}
}
