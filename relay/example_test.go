package relay_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/relay"
)

func ExampleListen() {
	r, err := relay.Listen(relay.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		log.Panic(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		room, err := clientsdk.Join(ctx, r.URL("lobby"))
		check(err)
		fmt.Println("a player is in", room.Name())
		check(room.Close())
	}()
	fmt.Println("stopped:", r.Serve(ctx))
	// Output:
	// a player is in lobby
	// stopped: <nil>
}

func ExampleCheckWrites() {
	type Hero struct{ Level int }
	kind := entity.NewKind[Hero]("hero")
	capLevel := relay.CheckWrites(kind, func(w relay.Write[Hero]) error {
		if w.New != nil && w.New.Level > 50 {
			return errors.New("the highest level is 50")
		}
		return nil
	})
	r, stop := serve(relay.Config{Listen: "127.0.0.1:0", Rules: relay.Rules{Checks: []relay.Check{capLevel}}})
	defer stop()

	ctx := context.Background()
	room, err := clientsdk.Join(ctx, r.URL("keep"))
	check(err)
	heroes := clientsdk.Open(room, kind)
	id, err := heroes.Spawn(Hero{Level: 1})
	check(err)
	check(room.Flush(ctx))
	check(heroes.Write(id, Hero{Level: 99}))
	check(room.Flush(ctx))
	for c := range heroes.Changes() {
		fmt.Println("level", c.Value.Level, "refused:", errors.Is(c.Reason, clientsdk.ErrRefused))
	}
	check(room.Close())
	// Output: level 1 refused: true
}

func ExampleNewToken() {
	const secret = "known only to the backend and the relays"
	r, stop := serve(relay.Config{Listen: "127.0.0.1:0", TokenSecret: secret})
	defer stop()

	// The game's backend makes this once the player has logged in.
	token, err := relay.NewToken(secret, relay.Ticket{
		Account: "ana", Rooms: []string{"duel-*"}, Expires: time.Now().Add(time.Hour),
	})
	check(err)

	ctx := context.Background()
	room, err := clientsdk.Join(ctx, r.URL("duel-1"), clientsdk.WithToken(token))
	check(err)
	fmt.Println(room.Players()[0].Account, "is in", room.Name())
	check(room.Close())

	_, err = clientsdk.Join(ctx, r.URL("vault"), clientsdk.WithToken(token))
	fmt.Println("another room is refused:", errors.Is(err, clientsdk.ErrRefused))
	// Output:
	// ana is in duel-1
	// another room is refused: true
}

// serve runs a relay in the background.
func serve(cfg relay.Config) (r *relay.Relay, stop func()) {
	r, err := relay.Listen(cfg)
	check(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- r.Serve(ctx) }()
	return r, func() {
		cancel()
		check(<-done)
	}
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
