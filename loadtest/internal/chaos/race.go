package chaos

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	pickupsPerRoom = 3
	// heat is the beat on which all bots claim, so that they race.
	heat = 500 * time.Millisecond
	// longestKeep outlasts a change of epoch, so that a new arbiter is asked for what an old one gave away.
	longestKeep = 6 * time.Second
	// requestLife is longer than a request that got no answer can still take effect.
	requestLife = 20 * time.Second
)

// racer is a bot's part in the race for pickups.
type racer struct {
	*bot
	set *clientsdk.Set[number]
	// avoidUntil has the pickups with a release in doubt, which could undo a new win, and until when.
	avoidUntil map[entity.ID]time.Duration
}

func (b *bot) race(ctx, playing context.Context, random *rand.Rand) {
	r := racer{b, clientsdk.Open(b.room, pickups), map[entity.ID]time.Duration{}}
	for sleep(playing, heat-b.journal.now()%heat) == nil {
		if b == b.mates[0] && r.set.Len() < pickupsPerRoom { // at first, and after a whole group has died
			if _, err := r.set.Spawn(number{}); err != nil {
				b.noteAnomaly("a spawn failed: %v", err)
				return
			}
		}
		// Now and then a bot asks for what it knows to be taken, which tests a relay that has forgotten.
		cheeky, keep := random.IntN(10) == 0, time.Duration(random.Int64N(int64(longestKeep)))
		var wanted []entity.ID
		for id := range r.set.All() {
			switch info, _ := r.set.Info(id); {
			case info.Owner == b.room.Player(): // just spawned, or granted with no answer
				r.release(ctx, id)
			case (info.Owner == 0 || cheeky) && b.journal.now() >= r.avoidUntil[id]:
				wanted = append(wanted, id)
			}
		}
		if len(wanted) > 0 {
			r.claim(ctx, playing, wanted[random.IntN(len(wanted))], keep)
		}
	}
}

func (r racer) claim(ctx, playing context.Context, id entity.ID, keep time.Duration) {
	h := hold{room: r.room.Name(), item: id, player: r.room.Player(), asked: r.journal.now()}
	if err := r.set.Claim(id).Wait(ctx); err != nil {
		if errors.Is(err, clientsdk.ErrNotOwner) {
			r.journal.write(func(rec *record) { rec.claimsLost++ })
		}
		return
	}
	h.won = r.journal.now()
	_ = sleep(playing, keep) // the end of play only cuts it short
	h.ended = r.journal.now()
	r.journal.write(func(rec *record) { rec.holds = append(rec.holds, h) })
	r.release(ctx, id)
}

func (r racer) release(ctx context.Context, id entity.ID) {
	err := r.set.Release(id).Wait(ctx)
	if errors.Is(err, clientsdk.ErrUnavailable) || errors.Is(err, clientsdk.ErrDisconnected) {
		r.avoidUntil[id] = r.journal.now() + requestLife
	}
}
