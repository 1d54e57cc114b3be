package check

import (
	"context"
	"fmt"
	"sync"

	"github.com/driftless-go/driftless/loadtest/internal/history"
)

// exportOdds is the number of a client's calls for each past that it exports, on average.
const exportOdds = 50

// post carries pasts between clients. The history has no operation for that, so an export
// is a write to a key of its own and the import is a read of it, which orders the two clients alike.
type post struct {
	letters   chan letter
	exporting sync.WaitGroup
}

type letter struct {
	export history.Op
	past   string
	err    error
}

func newPost() *post { return &post{letters: make(chan letter)} }

// visit has a roamer import a past if one is waiting, and now and then export one.
func (p *post) visit(ctx context.Context, r *roamer) error {
	select {
	case l := <-p.letters:
		return l.deliver(ctx, r)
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
		l := letter{export: op}
		if l.past, l.err = r.room.ExportPast(ctx); ctx.Err() != nil {
			return
		}
		select {
		case p.letters <- l:
		case <-ctx.Done():
		}
	})
	return nil
}

func (l letter) deliver(ctx context.Context, r *roamer) error {
	if l.err != nil {
		return fmt.Errorf("the export of %v failed: %w", l.export, l.err)
	}
	if l.export.Client == r.number {
		return nil
	}
	op := r.begin(history.OpRead, l.export.Key, 0)
	if err := r.room.ImportPast(ctx, l.past); err != nil {
		return fmt.Errorf("the import of %v failed: %w", l.export, err)
	}
	op.Value, op.End = l.export.Value, r.now()
	r.ops = append(r.ops, op)
	r.pasts++
	return nil
}
