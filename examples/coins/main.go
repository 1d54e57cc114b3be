// Coins is a whole game with no window: bots run for coins, and the relay's rules keep them honest.
//
//	go run ./examples/coins
package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
)

const (
	speed = 100 // units a second
	reach = 10
	field = 200
	frame = 50 * time.Millisecond
)

type (
	runner struct{ Pos, Vel entity.Vec }
	coin   struct{ Pos entity.Vec }
)

var (
	runners = entity.NewKind[runner]("runner", entity.Moves(func(r runner) entity.Motion { return entity.Motion(r) }))
	coins   = entity.NewKind[coin]("coin", entity.Stays())
)

// configure gives a relay the game's rules.
func configure(cfg *relay.Config) {
	cfg.Rules = relay.Rules{Strict: true, Checks: []relay.Check{
		relay.CheckWrites(runners, func(w relay.Write[runner]) error {
			if w.Old == nil && w.New != nil && *w.New != (runner{}) { // or a cheat would spawn on a coin
				return errors.New("runners start in the corner")
			}
			return w.LimitSpeed(speed)
		}),
		relay.CheckWrites(coins, func(w relay.Write[coin]) error {
			if w.Player != w.Host {
				return errors.New("only the host puts coins out")
			}
			return nil
		}),
		relay.CheckClaims(coins, func(c relay.Claim[coin]) error {
			for _, r := range relay.Owned(c.State, runners, c.Player) {
				// After a lost packet, the runner is a little further on when its request arrives.
				if c.Take && r.Pos.Sub(c.Value.Pos).Len() < reach+speed/2 {
					return nil
				}
			}
			return errors.New("out of reach")
		}),
	}}
}

// bot is a player that runs for the nearest coin.
type bot struct {
	room    *clientsdk.Room
	runners *clientsdk.Set[runner]
	coins   *clientsdk.Set[coin]
	me      entity.ID
	last    time.Time
	takes   map[entity.ID]clientsdk.Request
	won     []entity.ID
}

func newBot(ctx context.Context, room *clientsdk.Room) (b *bot, err error) {
	b = &bot{
		room: room, runners: clientsdk.Open(room, runners), coins: clientsdk.Open(room, coins),
		last: room.Now(), takes: map[entity.ID]clientsdk.Request{},
	}
	if b.me, err = b.runners.Spawn(runner{}); err != nil {
		return nil, err
	}
	return b, room.Flush(ctx) // so that no move replaces the spawn on its way
}

// step plays one frame.
func (b *bot) step() error {
	if b.room.Host() == b.room.Player() && b.coins.Len() < 3 {
		if _, err := b.coins.SpawnUnowned(coin{entity.Vec{X: rand.Float32() * field, Y: rand.Float32() * field}}); err != nil {
			return err
		}
	}
	now := b.room.Now()
	me, _ := b.runners.Get(b.me)
	me, b.last = runner{Pos: me.Pos.Add(me.Vel.Scale(float32(now.Sub(b.last).Seconds())))}, now
	var touched []entity.ID
	nearest := float32(1e9)
	for id, c := range b.coins.All() {
		switch to := c.Pos.Sub(me.Pos); {
		case to.Len() < reach:
			touched, nearest, me.Vel = append(touched, id), 0, entity.Vec{}
		case to.Len() < nearest:
			nearest, me.Vel = to.Len(), to.Scale(speed/to.Len())
		}
	}
	_, err := b.runners.Move(b.me, me) // first, so that the rule sees the runner at the coin
	for _, id := range touched {
		if _, asked := b.takes[id]; !asked { // asking every frame is safe, but costs traffic
			b.takes[id] = b.coins.Take(id)
		}
	}
	b.collect()
	return err
}

// collect scores the takes that have won.
func (b *bot) collect() {
	for id, take := range b.takes {
		switch done, err := take.Result(); {
		case !done:
		case errors.Is(err, clientsdk.ErrUnavailable), errors.Is(err, clientsdk.ErrDisconnected):
			b.takes[id] = b.coins.Take(id) // it may have won
		case err == nil:
			b.won = append(b.won, id)
			fallthrough
		default:
			delete(b.takes, id)
		}
	}
}

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1, Relay: configure}))
	defer script.Close(relays)
	var bots []*bot
	for range 3 {
		room := script.Must(clientsdk.Join(ctx, relays.Relay(1).URL("field")))
		defer script.Close(room)
		bots = append(bots, script.Must(newBot(ctx, room)))
	}
	for taken := 0; taken < 3; time.Sleep(frame) {
		taken = 0
		for _, b := range bots {
			script.Check(b.step())
			taken += len(b.won)
		}
	}
	fmt.Println("three coins have been taken")

	far := script.Must(bots[0].coins.SpawnUnowned(coin{entity.Vec{X: 1e6}}))
	fmt.Println("one from afar:", bots[0].coins.Take(far).Wait(ctx))
}
