package chaos

import (
	"context"
	"sync"
	"time"
)

const pollInterval = 50 * time.Millisecond

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

// retry calls try until it succeeds or waitTimeout runs out. It returns the last error that was not just the time ending.
func retry(ctx context.Context, pause time.Duration, try func(ctx context.Context) error) (last error) {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	for {
		err := try(ctx)
		if err == nil {
			return nil
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		if sleep(ctx, pause) != nil {
			return last
		}
	}
}

// each calls do for all items side by side, and returns the error of the first item that had one.
func each[T any](items []T, do func(T) error) error {
	errs := make([]error, len(items))
	var running sync.WaitGroup
	for i, item := range items {
		running.Go(func() { errs[i] = do(item) })
	}
	running.Wait()
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
