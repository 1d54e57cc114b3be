// Ownership shows a sword and a coin that only one player gets, and a host that is replaced when it leaves.
//
//	go run ./examples/ownership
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

type (
	sword struct{ Notches int }
	coin  struct{}
)

// Without Stays, a sword would go when its owner does.
var (
	swords = entity.NewKind[sword]("sword", entity.Stays())
	coins  = entity.NewKind[coin]("coin", entity.Stays())
)

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	url := relays.Relay(1).URL("cave")
	anaRoom := script.Must(clientsdk.Join(ctx, url))
	benRoom := script.Must(clientsdk.Join(ctx, url))
	defer script.Close(benRoom)
	ana, ben := clientsdk.Open(anaRoom, swords), clientsdk.Open(benRoom, swords)
	benSees := func(id entity.ID, owner entity.PlayerID) {
		script.Await(benRoom, func() bool {
			info, ok := ben.Info(id)
			return ok && info.Owner == owner
		})
	}

	// The host runs what belongs to nobody.
	fmt.Println("ana is the host:", benRoom.Host() == anaRoom.Player())
	id := script.Must(ana.SpawnUnowned(sword{}))
	benSees(id, 0)

	// Both claim it at once. A frame loop would poll Result instead of calling Wait.
	anaClaim, benClaim := ana.Claim(id), ben.Claim(id)
	anaErr, benErr := anaClaim.Wait(ctx), benClaim.Wait(ctx)
	fmt.Println("exactly one claim won:", (anaErr == nil) != (benErr == nil))
	fmt.Println("the other was told:", errors.Is(errors.Join(anaErr, benErr), clientsdk.ErrNotOwner))

	if benErr == nil {
		script.Check(ben.HandOver(id, anaRoom.Player()).Wait(ctx))
	}
	benSees(id, anaRoom.Player())
	fmt.Println("ben cannot write ana's sword:", errors.Is(ben.Write(id, sword{Notches: 1}), clientsdk.ErrNotOwner))

	// A coin is used up and not owned. However often the players reach for it, one call wins.
	anaCoins, benCoins := clientsdk.Open(anaRoom, coins), clientsdk.Open(benRoom, coins)
	penny := script.Must(anaCoins.SpawnUnowned(coin{}))
	script.Await(benRoom, func() bool { return benCoins.Len() == 1 })
	wins := 0
	for _, take := range []clientsdk.Request{benCoins.Take(penny), benCoins.Take(penny), anaCoins.Take(penny)} {
		<-take.Done()
		if _, err := take.Result(); err == nil {
			wins++
		}
	}
	fmt.Println("takes of the coin that won:", wins)

	// Ana leaves. Her sword stays, with no owner, and ben is the host.
	script.Close(anaRoom)
	benSees(id, 0)
	script.Await(benRoom, func() bool { return benRoom.Host() == benRoom.Player() })
	script.Check(ben.Claim(id).Wait(ctx))
	fmt.Println("ana has left: ben is the host, and has claimed the sword")
}
