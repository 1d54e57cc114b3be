package paper

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/rig"
	"github.com/driftless-go/driftless/shared/netsim"
)

const (
	roundTrip = 10 * time.Millisecond
	// cachedReads is enough calls for the two readings of the clock not to matter.
	cachedReads = 200_000
)

type object struct{ Data [objectSize]byte }

var objectKind = entity.NewKind[object]("object", entity.Shared())

// bench is one relay and its clients, on a network of their own, with every object in every replica.
type bench struct {
	*rig.Rig
	rooms []rig.Client
	sets  []*clientsdk.Set[object]
	ids   [objects]entity.ID
}

func newBench(ctx context.Context, seed uint64) (*bench, error) {
	net := netsim.New(seed)
	net.SetDefault(netsim.Conditions{Delay: roundTrip / 2})
	r, err := rig.Start(ctx, rig.Config{Relays: 1, Net: net})
	if err != nil {
		return nil, err
	}
	b := &bench{Rig: r}
	if err := b.fill(ctx); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func (b *bench) fill(ctx context.Context) (err error) {
	if b.rooms, err = b.Join(ctx, []string{"paper"}, clients); err != nil {
		return err
	}
	for _, c := range b.rooms {
		b.sets = append(b.sets, clientsdk.Open(c.Room, objectKind))
	}
	for i := range b.ids {
		b.ids[i] = entity.Named(fmt.Sprintf("x%d", i))
		if err := b.sets[0].Write(b.ids[i], object{}); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	for _, set := range b.sets {
		for set.Len() < objects {
			if !rig.Sleep(ctx, roundTrip) {
				return fmt.Errorf("load the objects: %w", ctx.Err())
			}
		}
	}
	return nil
}

// remoteCall is one plain round trip: the relay is always asked about an entity that does not exist,
// and has no writer to poll for it.
func remoteCall(ctx context.Context, set *clientsdk.Set[object]) error {
	_, err := set.Read(ctx, entity.Named("absent"))
	if errors.Is(err, clientsdk.ErrNotFound) {
		return nil
	}
	return err
}

// timeCachedRead returns the mean nanoseconds of a Read that the replica answers, in a loop over all objects.
func timeCachedRead(ctx context.Context, seed uint64) (float64, error) {
	b, err := newBench(ctx, seed)
	if err != nil {
		return 0, err
	}
	defer b.Close()
	room, set := b.rooms[1], b.sets[1]
	read := func(n int) error {
		for i := range n {
			if _, err := set.Read(ctx, b.ids[i%objects]); err != nil {
				return err
			}
		}
		return nil
	}
	if err := read(objects); err != nil {
		return 0, err
	}
	fetches, start := room.Stats().Fetches, time.Now()
	if err := read(cachedReads); err != nil {
		return 0, err
	}
	took := time.Since(start)
	if n := room.Stats().Fetches - fetches; n > 0 {
		return 0, fmt.Errorf("%d reads of an idle room went to the relay", n)
	}
	return float64(took) / cachedReads, nil
}
