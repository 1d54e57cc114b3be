package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// keepsakes is about how many entities a bot writes just once, so that no later write hides a loss.
	// They are spread over the run, and few, so that the rooms' own growth does not pass for a leak.
	keepsakes    = 40
	buildPause   = 2 * time.Second // on average
	durableDelta = time.Second
)

var durableKinds = []entity.Kind[number]{bricks, deeds}

// build makes durable writes, one at a time. It offers itself on receipted the moment that a receipt is nil.
func (b *bot) build(ctx, playing context.Context, random *rand.Rand, receipted chan<- *bot) {
	sets := []*clientsdk.Set[number]{clientsdk.Open(b.room, durableKinds[0]), clientsdk.Open(b.room, durableKinds[1])}
	keepsakeShare := min(0.75, keepsakes*float64(buildPause)/float64(b.journal.record.cfg.Duration))
	for n := int64(1); sleep(playing, time.Duration(random.Int64N(int64(2*buildPause)))) == nil; n++ {
		kind, keepsake := random.IntN(len(sets)), random.Float64() < keepsakeShare
		key := durableKey{b.room.Name(), durableKinds[kind].Name(), fmt.Sprint("bot-", b.number)}
		if keepsake {
			key.name += fmt.Sprint("-", n)
		}
		receipt, err := sets[kind].WriteTimed(entity.Named(key.name), number{n}, durableDelta)
		if err != nil {
			b.noteAnomaly("a durable write failed: %v", err)
			return
		}
		waiting, cancel := context.WithTimeout(ctx, waitTimeout)
		err = receipt.Wait(waiting)
		if cancel(); err != nil {
			b.journal.write(func(r *record) { r.missed++ })
			continue
		}
		if keepsake {
			select {
			case receipted <- b:
			default:
			}
		}
		b.journal.write(func(r *record) { r.receipted[key], r.receipts = n, r.receipts+1 })
	}
}
