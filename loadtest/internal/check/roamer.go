package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

const (
	causalKeys = 32
	// longestRoamPause is the most that a roamer rests between calls.
	longestRoamPause = 10 * ms
	// moveTimeout is how long it waits for a relay, which may be down, before it asks again.
	moveTimeout = 500 * ms
)

// role is a manner of roamer.
type role struct {
	// writes is the share of its calls that write.
	writes float64
	// It stays on a relay for between these two before it asks for another.
	leastStay, mostStay time.Duration
}

// roles are dealt in turn. Quick writers carry effects to a relay that lacks their causes. A slow
// reader is there to see it: it brought nothing newer with it, and has few own writes to cover the view.
var roles = []role{{0.02, 200 * ms, 600 * ms}, {0.15, 0, 40 * ms}, {0.35, 0, 40 * ms}}

func causalKey(i int) string { return fmt.Sprintf("k%d", i+1) }

// roamer is a client of the causal workload. It changes relay all the time.
type roamer struct {
	*client
	role
	store    store
	relays   []entity.RelayID
	exchange *pastExchange // nil in the control

	// touched is the key of the last operation. lead, unless empty, is the Cause of a value that was news.
	touched, lead string
	known         map[string]int64 // the value last read, by key

	target   entity.RelayID // zero between moves
	nextMove time.Time
	lingered time.Duration // within the call that is under way, and not the SDK's doing

	moves, views, updates, aborts, reruns, pasts, foreignReads int64
	longestCall                                                float64 // seconds
}

// inControl reports whether the kind is a live one, which has no pasts and cannot abort a write.
func (r *roamer) inControl() bool { return r.exchange == nil }

func (r *roamer) step(ctx context.Context) error {
	rig.Sleep(ctx, between(r.random, 0, longestRoamPause))
	if err := r.roam(); err != nil {
		return err
	}
	if !r.inControl() {
		if err := r.exchange.visit(ctx, r); err != nil {
			return err
		}
	}
	writes, alone := r.random.Float64() < r.writes, r.random.IntN(3) > 0
	switch {
	case writes && alone:
		return r.write()
	case writes:
		return r.update()
	case alone:
		r.read(ctx)
		return nil
	}
	return r.view(r.plan(0))
}

// roam counts a move that has been completed, and starts the next when it is due.
func (r *roamer) roam() error {
	status, now := r.room.Status(), time.Now()
	if status.State == clientsdk.Connected && status.Relay == r.target {
		r.moves++
		r.target, r.nextMove = 0, now.Add(between(r.random, r.leastStay, r.mostStay))
	}
	if now.Before(r.nextMove) {
		return nil
	}
	for r.target = status.Relay; r.target == status.Relay; {
		r.target = pick(r.client, r.relays)
	}
	r.nextMove = now.Add(moveTimeout)
	return r.room.SwitchRelay(r.target)
}

func (r *roamer) anyKey() string { return causalKey(r.random.IntN(causalKeys)) }

// keyToRead goes from an effect to its cause if it can, since that is where a broken order shows.
func (r *roamer) keyToRead() string { return cmp.Or(r.lead, r.anyKey()) }

// saw completes a read.
func (r *roamer) saw(op *history.Op, got cell) {
	op.Value, r.touched, r.lead = got.Value, op.Key, ""
	if r.known[op.Key] != got.Value {
		r.known[op.Key], r.lead = got.Value, got.Cause
	}
}

// put completes a write with a new value, and makes it.
func (r *roamer) put(op *history.Op, to cells, cause string) error {
	value := cell{Value: r.fresh(), Cause: cause}
	op.Value, r.touched = value.Value, op.Key
	return to.Write(entity.Named(op.Key), value)
}

func (r *roamer) read(ctx context.Context) {
	op := r.begin(history.OpRead, r.keyToRead(), 0)
	got, err := r.store.Read(ctx, entity.Named(op.Key))
	if err != nil && !errors.Is(err, clientsdk.ErrNotFound) {
		r.failedReads++
		return
	}
	r.saw(&op, got)
	r.record(op)
}

func (r *roamer) write() error {
	op := r.begin(history.OpWrite, r.anyKey(), 0)
	if err := r.put(&op, r.store, r.touched); err != nil {
		return fmt.Errorf("the write to %s at %.3f s failed: %w", op.Key, op.Start, err)
	}
	r.record(op)
	return nil
}

// record ends one call, which is an operation or a transaction.
func (r *roamer) record(ops ...history.Op) {
	end := r.now()
	r.longestCall, r.lingered = max(r.longestCall, end-ops[0].Start-r.lingered.Seconds()), 0
	for _, op := range ops {
		if op.End = end; op.Value != 0 && writerOf(op.Value) != r.number {
			r.foreignReads++
		}
		r.ops = append(r.ops, op)
	}
}
