package ring

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

const (
	loadKeys = 1000
	// lanes is the parts of a writer's window. Each is refilled as it is confirmed, which keeps the ring busy.
	lanes = 8
	// readsEach is a count and not a time, since reads never wait and so take no virtual time.
	readsEach = 200_000
)

var loadIDs = func() (ids [loadKeys]entity.ID) {
	for i := range ids {
		ids[i] = entity.Named(fmt.Sprint(i))
	}
	return ids
}()

// fill creates the entities of the load, and shows that the ring is running.
func (b *bench) fill(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	set := clientsdk.Open(b.writers[0].Room, loadCells)
	for n, id := range loadIDs {
		if err := set.Write(id, cell{n}); err != nil {
			return err
		}
	}
	if err := b.writers[0].Settle(ctx); err != nil {
		return err
	}
	return b.drain(ctx)
}

// drain waits until the writers' writes are confirmed and every relay shows them.
func (b *bench) drain(ctx context.Context) error {
	if err := together(writers, func(i int) error { return b.writers[i].Settle(ctx) }); err != nil {
		return fmt.Errorf("the writes were not confirmed: %w", err)
	}
	for b.RelayStats().HiddenBytes > 0 {
		if !rig.Sleep(ctx, time.Millisecond) {
			return fmt.Errorf("the relays still hide writes: %w", ctx.Err())
		}
	}
	for i, w := range b.writers {
		if lost := w.Stats().Rollbacks; lost > 0 {
			return fmt.Errorf("%d of writer %d's writes were rolled back", lost, i+1)
		}
	}
	return nil
}

// writeSteadily returns the rate that it achieved, which is Config.Load unless the machine cannot keep up.
func (b *bench) writeSteadily(ctx context.Context) (perSecond float64, err error) {
	var sets []*clientsdk.Set[cell]
	for _, w := range b.writers {
		sets = append(sets, clientsdk.Open(w.Room, loadCells))
	}
	n, start, gap := 0, time.Now(), time.Second/time.Duration(b.cfg.Load)
	for ; time.Since(start) < b.cfg.Duration && ctx.Err() == nil; n++ {
		if err := sets[n%writers].Write(loadIDs[n%loadKeys], cell{n}); err != nil {
			return 0, fmt.Errorf("the steady load is too much: %w", err)
		}
		rig.Sleep(ctx, min(time.Duration(n+1)*gap, b.cfg.Duration)-time.Since(start))
	}
	return rate(int64(n), start), b.drain(ctx)
}

// writeFlatOut returns the writes a second, from the first call until every relay shows the last.
func (b *bench) writeFlatOut(ctx context.Context) (perSecond float64, err error) {
	var written atomic.Int64
	start := time.Now()
	err = together(writers*lanes, func(i int) error {
		room := b.writers[i%writers].Room
		set := clientsdk.Open(room, loadCells)
		for time.Since(start) < b.cfg.Duration {
			for range b.cfg.Window / lanes {
				n := int(written.Add(1))
				if err := set.Write(loadIDs[n%loadKeys], cell{n}); err != nil {
					return fmt.Errorf("the window is too large: %w", err)
				}
			}
			if err := room.Settle(ctx); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	err = b.drain(ctx)
	return rate(written.Load(), start), err
}

// readFlatOut returns the reads a second of all the writers together.
func (b *bench) readFlatOut(ctx context.Context) (perSecond float64, err error) {
	start := time.Now()
	err = together(writers, func(i int) error {
		set := clientsdk.Open(b.writers[i].Room, loadCells)
		for n := range readsEach {
			if _, err := set.Read(ctx, loadIDs[n%loadKeys]); err != nil {
				return err
			}
		}
		return nil
	})
	return rate(writers*readsEach, start), err
}

// rate is zero if no time has passed.
func rate(n int64, since time.Time) float64 {
	if took := time.Since(since); took > 0 {
		return float64(n) / took.Seconds()
	}
	return 0
}
