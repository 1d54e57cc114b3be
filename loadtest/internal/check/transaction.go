package check

import (
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/history"
)

var errAbort = errors.New("aborted on purpose")

// plan returns a transaction that starts now: some reads and that many writes, in any order. Only the writes have keys yet.
func (r *roamer) plan(writes int) []history.Op {
	first := r.begin(history.OpRead, "", 0)
	first.Txn = r.fresh()
	ops := make([]history.Op, writes+2+r.random.IntN(3))
	for i := range ops {
		ops[i] = first
		if i < writes {
			ops[i].Kind, ops[i].Key = history.OpWrite, r.anyKey()
		}
	}
	r.random.Shuffle(len(ops), func(i, j int) { ops[i], ops[j] = ops[j], ops[i] })
	return ops
}

// perform fills in the rest. Each run writes new values, so a read from a run that did not commit is caught.
func (r *roamer) perform(ops []history.Op, tx cells) error {
	for i := range ops {
		if i == len(ops)/2 && r.linger() {
			r.lead = ops[0].Key // which must not have changed
		}
		op := &ops[i]
		if op.Kind == history.OpRead {
			op.Key = r.keyToRead()
			got, _ := tx.Get(entity.Named(op.Key))
			r.saw(op, got)
		} else if err := r.put(op, tx, nextWrite(ops, i).Key); err != nil {
			return err
		}
	}
	return nil
}

// nextWrite returns the write after the one at i, or else the first, so that each leads a reader to another.
func nextWrite(ops []history.Op, i int) history.Op {
	for {
		if i = (i + 1) % len(ops); ops[i].Kind == history.OpWrite {
			return ops[i]
		}
	}
}

// linger now and then holds a transaction open, so that the replica changes under it.
func (r *roamer) linger() bool {
	if r.random.IntN(4) > 0 {
		return false
	}
	began := time.Now()
	time.Sleep(between(r.random, 0, longestRoamPause))
	r.lingered += time.Since(began)
	return true
}

func (r *roamer) view(ops []history.Op) error {
	err := r.store.view(func(tx cells) error { return r.perform(ops, tx) })
	if err != nil {
		return fmt.Errorf("the view at %.3f s failed: %w", ops[0].Start, err)
	}
	r.views++
	r.record(ops...)
	return nil
}

func (r *roamer) update() error {
	ops, abort, runs := r.plan(2+r.random.IntN(2)), r.random.IntN(20) == 0 && !r.inControl(), int64(0)
	err := r.store.update(func(tx cells) error {
		runs++
		if err := r.perform(ops, tx); err != nil || !abort {
			return err
		}
		return errAbort
	})
	switch {
	case errors.Is(err, errAbort):
		r.aborts++
		r.lingered = 0
	case err != nil:
		return fmt.Errorf("the update at %.3f s failed: %w", ops[0].Start, err)
	default:
		r.updates++
		r.record(ops...)
	}
	r.reruns += runs - 1
	return nil
}
