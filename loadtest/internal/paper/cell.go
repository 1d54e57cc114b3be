package paper

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/internal/histogram"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

// warmUp is played but not measured. In it every object gets its first write.
const warmUp = longestRest

// workload says what share of a trace's calls are timed.
type workload struct {
	name                    string
	timedReads, timedWrites float64
}

var (
	remote  = workload{name: "remote"}
	untimed = workload{name: "tr0-tw0"}
	tr10    = workload{name: "tr-10", timedReads: 0.1}
	tr100   = workload{name: "tr-100", timedReads: 1}
	tw10    = workload{name: "tw-10", timedWrites: 0.1}
	tw100   = workload{name: "tw-100", timedWrites: 1}
)

// Cell is the measurement of one workload at one Δ.
type Cell struct {
	Workload string  `json:"workload"`
	DeltaMS  float64 `json:"delta_ms"`
	Calls    int64   `json:"calls"`
	// MeanMS is over all calls, reads and writes, each until it returned.
	MeanMS float64 `json:"mean_ms"`
	// MeanWithReceiptsMS has each timed write last until its receipt instead.
	MeanWithReceiptsMS float64 `json:"mean_with_receipts_ms"`
	Receipts           int64   `json:"receipts"`
	ReceiptsMissed     int64   `json:"receipts_missed"`
	// ReceiptsOvertaken is the writes refused as stale: the object's other writer got a later one in first.
	ReceiptsOvertaken int64 `json:"receipts_overtaken"`
	Reads             int64 `json:"reads"`
	LocalReads        int64 `json:"local_reads"`
	// LocalReadNS is the median of those, each timed alone, after a sleep.
	LocalReadNS float64 `json:"local_read_ns"`
}

// trial is a cell being measured.
type trial struct {
	workload
	delta time.Duration

	calls, reads, receipts, missed, overtaken atomic.Int64
	inCalls, inReceipts                       atomic.Int64 // nanoseconds
	local                                     histogram.Histogram
}

func (t *trial) run(ctx context.Context, cfg Config) (Cell, error) {
	b, err := newBench(ctx, cfg.Seed)
	if err != nil {
		return Cell{}, err
	}
	defer b.Close()
	var playing sync.WaitGroup
	errs, start := make([]error, clients), time.Now()
	for i := range clients {
		playing.Go(func() { errs[i] = t.play(ctx, b, i, start, trace(cfg.Seed, i, warmUp+cfg.Duration)) })
	}
	playing.Wait()
	mean := func(nanoseconds int64) float64 {
		return milliseconds(time.Duration(nanoseconds)) / float64(max(1, t.calls.Load()))
	}
	return Cell{
		Workload: t.name, DeltaMS: milliseconds(t.delta), Calls: t.calls.Load(),
		MeanMS: mean(t.inCalls.Load()), MeanWithReceiptsMS: mean(t.inCalls.Load() + t.inReceipts.Load()),
		Receipts: t.receipts.Load(), ReceiptsMissed: t.missed.Load(), ReceiptsOvertaken: t.overtaken.Load(),
		Reads: t.reads.Load(), LocalReads: t.local.Count(), LocalReadNS: t.local.Quantile(0.5) * 1e6,
	}, cmp.Or(errs...)
}

// play makes one client's calls. Receipts are waited for on the side, so that the trace keeps its pace.
func (t *trial) play(ctx context.Context, b *bench, client int, start time.Time, calls []invocation) error {
	var waiting sync.WaitGroup
	defer waiting.Wait()
	room := b.rooms[client]
	for n, call := range calls {
		if !rig.Sleep(ctx, call.at-time.Since(start)) {
			return ctx.Err()
		}
		var value object
		binary.BigEndian.PutUint64(value.Data[:], uint64(n*clients+client+1))
		fetches, began := room.Stats().Fetches, time.Now()
		receipt, err := t.invoke(ctx, b, client, call, value)
		took := time.Since(began)
		if err != nil {
			return err
		}
		if call.at < warmUp {
			continue
		}
		t.calls.Add(1)
		t.inCalls.Add(int64(took))
		if !call.write {
			t.reads.Add(1)
			if room.Stats().Fetches == fetches {
				t.local.Add(milliseconds(took))
			}
		}
		if receipt != (clientsdk.Receipt{}) {
			waiting.Go(func() {
				if err := receipt.Wait(ctx); errors.Is(err, clientsdk.ErrStale) {
					t.overtaken.Add(1)
				} else if err != nil {
					t.missed.Add(1)
				}
				t.receipts.Add(1)
				t.inReceipts.Add(int64(time.Since(began) - took))
			})
		}
	}
	return nil
}

func (t *trial) invoke(ctx context.Context, b *bench, client int, call invocation, value object) (receipt clientsdk.Receipt, err error) {
	set, id := b.sets[client], b.ids[call.object]
	switch {
	case t.workload == remote:
		err = remoteCall(ctx, set)
	case call.write && call.roll < t.timedWrites:
		receipt, err = set.WriteTimed(id, value, t.delta)
	case call.write:
		err = set.Write(id, value)
	case call.roll < t.timedReads:
		_, err = set.ReadTimed(ctx, id, t.delta)
	default:
		_, err = set.Read(ctx, id)
	}
	return receipt, err
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
