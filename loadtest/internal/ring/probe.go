package ring

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/histogram"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
)

// probeInterval is well above a relay's spacing of packets, so that probes do not hold each other up.
const probeInterval = 13 * time.Millisecond

type writeFunc func(*clientsdk.Set[cell], entity.ID, cell) error

func writeCausal(set *clientsdk.Set[cell], id entity.ID, value cell) error {
	return set.Write(id, value)
}

func writeLive(delta time.Duration) writeFunc {
	return func(set *clientsdk.Set[cell], id entity.ID, value cell) error {
		_, err := set.WriteTimed(id, value, delta)
		return err
	}
}

// probe times writes of one kind, from the call until every relay's observer holds the write or a later one.
// The senders take turns, each on an entity of its own.
type probe struct {
	duration           time.Duration
	write              writeFunc
	ids                []entity.ID // by sender
	senders, observers []*clientsdk.Set[cell]

	mu      sync.Mutex
	serial  int
	flights []flight
	waits   *histogram.Histogram
}

// flight is a write that some observer lacks.
type flight struct {
	sender, serial int
	sent           time.Time
	seenBy         uint // a bit for each observer
}

func (b *bench) newProbe(kind entity.Kind[cell], write writeFunc) *probe {
	p := &probe{duration: b.cfg.Duration, write: write}
	for i := range b.Relays() {
		p.ids = append(p.ids, entity.Named(fmt.Sprint(i)))
		p.senders = append(p.senders, clientsdk.Open(b.senders[i].Room, kind))
		p.observers = append(p.observers, clientsdk.Open(b.observers[i].Room, kind))
	}
	return p
}

// run first sends a round that is not timed, since an entity's creation goes out at once whatever its Δ.
func (p *probe) run(ctx context.Context) (Waits, error) {
	if p.serial == 0 {
		if _, err := p.send(ctx, len(p.senders)); err != nil {
			return Waits{}, err
		}
	}
	return p.send(ctx, int(p.duration/probeInterval))
}

func (p *probe) send(ctx context.Context, writes int) (Waits, error) {
	waits, start := new(histogram.Histogram), time.Now()
	for n := 1; n <= writes && rig.Sleep(ctx, time.Duration(n)*probeInterval-time.Since(start)); n++ {
		sender := n % len(p.senders)
		p.mu.Lock()
		p.serial++
		p.waits, p.flights = waits, append(p.flights, flight{sender: sender, serial: p.serial, sent: time.Now()})
		p.mu.Unlock()
		if err := p.write(p.senders[sender], p.ids[sender], cell{p.serial}); err != nil {
			return Waits{}, err
		}
	}
	for waits.Count() < int64(writes) {
		if !rig.Sleep(ctx, probeInterval) {
			return Waits{}, fmt.Errorf("only %d of %d probes showed everywhere: %w", waits.Count(), writes, ctx.Err())
		}
	}
	return Waits{Samples: waits.Count(), P50: waits.Quantile(0.5), P99: waits.Quantile(0.99)}, nil
}

// look notes what an observer holds now.
func (p *probe) look(observer int) {
	held := make([]cell, len(p.ids))
	for sender, id := range p.ids {
		held[sender], _ = p.observers[observer].Get(id)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	everyone := uint(1)<<len(p.observers) - 1
	for i := range p.flights {
		if f := &p.flights[i]; held[f.sender].Serial >= f.serial {
			if f.seenBy |= 1 << observer; f.seenBy == everyone {
				p.waits.Add(milliseconds(time.Since(f.sent)))
			}
		}
	}
	p.flights = slices.DeleteFunc(p.flights, func(f flight) bool { return f.seenBy == everyone })
}
