// Rooms shows matchmaking: players fill rooms of two, a lobby lists them, and a full one turns a player away.
//
//	go run ./examples/rooms
package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	relay := relays.Relay(1)

	// JoinAny takes the fullest room of the family "duel" that has a seat, or starts one with these settings.
	duel := clientsdk.WithRoomSettings(clientsdk.RoomSettings{MaxPlayers: 2, Meta: map[string]string{"map": "harbour"}})
	for _, name := range []string{"ana", "ben", "cleo"} {
		room := script.Must(clientsdk.JoinAny(ctx, relay.URL("duel"), clientsdk.WithName(name), duel))
		defer script.Close(room)
		fmt.Println(name, "is in", room.Name())
	}

	for _, info := range script.Must(clientsdk.ListRooms(ctx, relay.URL("duel"))) {
		fmt.Printf("%s has %d of %d players, on the map %s\n", info.Name, info.Players, info.MaxPlayers, info.Meta["map"])
	}

	_, err := clientsdk.Join(ctx, relay.URL("duel-1"))
	fmt.Println("duel-1 is full:", errors.Is(err, clientsdk.ErrFull))
}
