package check

import (
	"context"
	"fmt"
	"sync"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// exportOdds is the number of a client's calls for each past that it exports, on average.
const exportOdds = 50

// pastExchange carries pasts between clients. The history has no operation for that, so an export
// is a write to a key of its own and the import is a read of it, which orders the two clients alike.
type pastExchange struct {
	exported  chan exportedPast
	exporting sync.WaitGroup
}

type exportedPast struct {
	export history.Op
	past   string
	err    error
}

func newPastExchange() *pastExchange { return &pastExchange{exported: make(chan exportedPast)} }

// visit has a roamer import a past if one is waiting, and now and then export one.
func (p *pastExchange) visit(ctx context.Context, r *roamer) error {
	select {
	case e := <-p.exported:
		return e.deliver(ctx, r)
	default:
	}
	if r.random.IntN(exportOdds) > 0 {
		return nil
	}
	value := r.fresh()
	op := r.begin(history.OpWrite, fmt.Sprintf("past%d", value), 0)
	op.Value, op.End = value, op.Start
	r.ops = append(r.ops, op)
	// An export waits for the ring, so the client goes on without it. The past can only cover more for that.
	p.exporting.Go(func() {
		e := exportedPast{export: op}
		if e.past, e.err = r.room.ExportPast(ctx); ctx.Err() != nil {
			return
		}
		select {
		case p.exported <- e:
		case <-ctx.Done():
		}
	})
	return nil
}

func (e exportedPast) deliver(ctx context.Context, r *roamer) error {
	if e.err != nil {
		return fmt.Errorf("the export of %v failed: %w", e.export, e.err)
	}
	if e.export.Client == r.number {
		return nil
	}
	op := r.begin(history.OpRead, e.export.Key, 0)
	if err := r.room.ImportPast(ctx, e.past); err != nil {
		return fmt.Errorf("the import of %v failed: %w", e.export, err)
	}
	op.Value, op.End = e.export.Value, r.now()
	r.ops = append(r.ops, op)
	r.pasts++
	return nil
}
