package chaos

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

type (
	avatar struct{ Pos, Vel entity.Vec }
	number struct{ N int64 }
)

var (
	avatars = entity.NewKind[avatar]("avatar", entity.Moves(func(a avatar) entity.Motion { return entity.Motion(a) }))
	bricks  = entity.NewKind[number]("brick", entity.Shared(), entity.Durable())
	deeds   = entity.NewKind[number]("deed", entity.Causal(), entity.Durable())
	purses  = entity.NewKind[number]("purse", entity.Causal())
	pickups = entity.NewKind[number]("pickup", entity.Stays())
	tokens  = entity.NewKind[number]("token", entity.Stays()) // claimed only to time a recovery
	shouts  = entity.NewEventKind[number]("shout")
)

const (
	frame = 200 * time.Millisecond
	// A bot turns, shouts and trades each about once in this many frames.
	framesPerAction = 10
	speed           = 50
)

// bot is one player.
type bot struct {
	number  int
	room    *clientsdk.Room
	journal *journal
	mates   []*bot // everyone in the room, itself too

	// These belong to the frame loop.
	avatarID        entity.ID
	avatar          avatar
	shouted, traded int64
	heard           map[entity.PlayerID]int64
	warned          map[entity.PlayerID]bool // told of a loss since that player's last event

	token entity.ID // belongs to the probe
}

// play returns when playing has ended and the bot's receipts and claims are in, or at once when ctx ends.
func (b *bot) play(ctx, playing context.Context, receipted chan<- *bot) {
	dice := func(stream int) *rand.Rand {
		return rand.New(rand.NewPCG(b.journal.record.cfg.Seed, uint64(b.number+1)<<8|uint64(stream)))
	}
	var parts sync.WaitGroup
	defer parts.Wait()
	parts.Go(func() { b.build(ctx, playing, dice(1), receipted) })
	parts.Go(func() { b.race(ctx, playing, dice(2)) })

	b.heard, b.warned = map[entity.PlayerID]int64{}, map[entity.PlayerID]bool{}
	random, roster := dice(0), clientsdk.OpenRoster(b.room)
	set, events, money := clientsdk.Open(b.room, avatars), clientsdk.OpenEvents(b.room, shouts), clientsdk.Open(b.room, purses)
	var err error
	b.avatarID, err = set.Spawn(b.avatar)
	for pause := time.Duration(random.Int64N(int64(frame))); err == nil && sleep(playing, pause) == nil; pause = frame {
		for c := range roster.Changes() {
			if c.Left {
				b.noteDeparture(c.ID, fmt.Sprintf("bot %d saw it leave", b.number))
			}
		}
		b.listen(events)
		switch random.IntN(framesPerAction) {
		case 0:
			b.avatar.Vel = entity.Vec{X: speed * (2*random.Float32() - 1), Y: speed * (2*random.Float32() - 1)}
		case 1:
			b.shouted++
			err = events.Send(number{b.shouted})
		case 2:
			err = b.trade(money)
		default:
			err = b.inspect(money, b.mates[random.IntN(len(b.mates))])
		}
		err = errors.Join(err, b.move(set))
	}
	if err != nil {
		b.noteAnomaly("a call failed: %v (status: %+v)", err, b.room.Status())
	}
}

func (b *bot) move(set *clientsdk.Set[avatar]) error {
	b.avatar.Pos = entity.Motion(b.avatar).After(frame)
	b.journal.write(func(r *record) { r.moves++ })
	_, err := set.Move(b.avatarID, b.avatar)
	return err
}

// listen allows a gap that the bot was told of: events are held in memory, and so can die with a whole group.
func (b *bot) listen(events *clientsdk.Events[number]) {
	for e, err := range events.Received() {
		if err != nil {
			if !errors.Is(err, clientsdk.ErrLimit) {
				b.noteAnomaly("an event failed: %v", err)
			}
			for _, mate := range b.mates {
				b.warned[mate.room.Player()] = true
			}
			continue
		}
		last := b.heard[e.From]
		if e.Value.N <= last {
			b.noteAnomaly("event %d of player %v came after its event %d", e.Value.N, e.From, last)
			continue
		}
		if e.Value.N > last+1 && !b.warned[e.From] {
			b.noteAnomaly("it missed events %d to %d of player %v, and was not told", last+1, e.Value.N-1, e.From)
		}
		b.heard[e.From], b.warned[e.From] = e.Value.N, false
		b.journal.write(func(r *record) { r.events, r.eventGaps = r.events+1, r.eventGaps+int(e.Value.N-last-1) })
	}
}

// accounts names two entities that only this bot writes, always together, and that sum to zero.
func (b *bot) accounts() (credit, debit entity.ID) {
	return entity.Named(fmt.Sprint("credit-", b.number)), entity.Named(fmt.Sprint("debit-", b.number))
}

func (b *bot) trade(money *clientsdk.Set[number]) error {
	credit, debit := b.accounts()
	b.traded++
	b.journal.write(func(r *record) { r.transactions++ })
	return b.room.Update(func(tx *clientsdk.Tx) error {
		return errors.Join(money.In(tx).Write(credit, number{b.traded}), money.In(tx).Write(debit, number{-b.traded}))
	})
}

func (b *bot) inspect(money *clientsdk.Set[number], other *bot) error {
	credit, debit := other.accounts()
	var plus, minus number
	err := b.room.View(func(tx *clientsdk.Tx) error {
		plus, _ = money.In(tx).Get(credit)
		minus, _ = money.In(tx).Get(debit)
		return nil
	})
	if plus.N+minus.N != 0 {
		b.noteAnomaly("it saw half of a transaction of bot %d: %d and %d", other.number, plus.N, minus.N)
	} else if plus.N != 0 && other != b {
		b.journal.write(func(r *record) { r.views++ })
	}
	return err
}

// seated returns an error unless the bot is connected and sees all of its room's bots.
func (b *bot) seated() error {
	if s := b.room.Status(); s.State != clientsdk.Connected {
		return fmt.Errorf("bot %d of %s is not connected: %+v", b.number, b.room.Name(), s)
	}
	if seen := len(b.room.Players()); seen < len(b.mates) {
		return fmt.Errorf("bot %d of %s sees %d of %d players", b.number, b.room.Name(), seen, len(b.mates))
	}
	return nil
}

func (b *bot) noteDeparture(player entity.PlayerID, sign string) {
	b.journal.write(func(r *record) {
		r.departures = append(r.departures, departure{b.room.Name(), player, b.journal.now(), sign})
	})
}

func (b *bot) noteAnomaly(format string, args ...any) {
	text := fmt.Sprintf("at %s, bot %d of %s: %s", stamp(b.journal.now()), b.number, b.room.Name(), fmt.Sprintf(format, args...))
	b.journal.write(func(r *record) { r.anomalies = append(r.anomalies, text) })
}
