// Server embeds a relay with the game's own rules: a password, a speed limit, and an entity that the server owns.
//
//	go run ./examples/server
package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/relay"
)

type (
	hero    struct{ Pos, Vel entity.Vec }
	weather struct{ Sky string }
)

var (
	heroes   = entity.NewKind[hero]("hero", entity.Moves(func(h hero) entity.Motion { return entity.Motion(h) }))
	weathers = entity.NewKind[weather]("weather")
	today    = entity.Named("today")
)

var rules = relay.Rules{
	Admit: func(_ context.Context, join relay.Join) error {
		if join.Token != "sesame" {
			return errors.New("wrong password")
		}
		return nil
	},
	Strict: true, // no kinds but these
	Checks: []relay.Check{
		relay.CheckWrites(heroes, func(w relay.Write[hero]) error { return w.LimitSpeed(10) }),
		// Run's own writes skip the checks, so this keeps players from making the weather first.
		relay.CheckWrites(weathers, func(relay.Write[weather]) error { return errors.New("the server makes the weather") }),
	},
	Run: makeWeather,
}

// makeWeather is the server's part in a room, which it joins like any client.
func makeWeather(ctx context.Context, door relay.Door) error {
	room, err := clientsdk.Join(ctx, door.URL, clientsdk.WithNetwork(door.Network))
	if err != nil {
		return err
	}
	if err = clientsdk.Open(room, weathers).Write(today, weather{"rain"}); err == nil {
		<-ctx.Done()
	}
	return errors.Join(err, room.Close())
}

func main() {
	server := script.Must(relay.Listen(relay.Config{Listen: "127.0.0.1:0", Rules: rules}))
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		play(ctx, server.URL("keep"))
	}()
	script.Check(server.Serve(ctx))
}

func play(ctx context.Context, url string) {
	_, err := clientsdk.Join(ctx, url, clientsdk.WithToken("barley"))
	fmt.Println("a wrong password is refused:", errors.Is(err, clientsdk.ErrRefused))

	room := script.Must(clientsdk.Join(ctx, url, clientsdk.WithToken("sesame")))
	defer script.Close(room)
	skies := clientsdk.Open(room, weathers)
	script.Await(room, func() bool { return skies.Len() == 1 })
	now, _ := skies.Get(today)
	fmt.Println("the server says:", now.Sky)

	// A refused write shows here at first, and then rolls back.
	set := clientsdk.Open(room, heroes)
	id := script.Must(set.Spawn(hero{}))
	script.Check(room.Flush(ctx))
	for _, next := range []hero{{Pos: entity.Vec{X: 1}}, {Pos: entity.Vec{X: 5000}}, {Vel: entity.Vec{X: 99}}} {
		script.Must(set.Move(id, next))
		script.Check(room.Flush(ctx))
		for c := range set.Changes() {
			if c.Rollback {
				fmt.Printf("back to %v: %v\n", c.Value.Pos.X, c.Reason)
			}
		}
	}
}
