// Testing is one rule of a game, with a test that plays it over a bad network in virtual time.
// The part to read is main_test.go.
//
//	go test ./examples/testing
//	go run ./examples/testing
package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

type coin struct{ Worth int }

var coins = entity.NewKind[coin]("coin", entity.Stays())

// drop leaves a coin for anyone to take.
func drop(room *clientsdk.Room, worth int) (entity.ID, error) {
	return clientsdk.Open(room, coins).SpawnUnowned(coin{worth})
}

// take returns what the player gained by reaching for a coin: nothing, if another was quicker.
func take(ctx context.Context, room *clientsdk.Room, id entity.ID) (int, error) {
	set := clientsdk.Open(room, coins)
	c, _ := set.Get(id)
	err := set.Take(id).Wait(ctx)
	if errors.Is(err, clientsdk.ErrNotOwner) || errors.Is(err, clientsdk.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return c.Worth, nil
}

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	room := script.Must(clientsdk.Join(ctx, relays.Relay(1).URL("vault")))
	defer script.Close(room)

	id := script.Must(drop(room, 5))
	fmt.Println("the first try gains", script.Must(take(ctx, room, id)))
	fmt.Println("the second gains", script.Must(take(ctx, room, id)))
}
