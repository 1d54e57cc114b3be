// Causal shows a transaction, a change of relay, and a shop service that sees at least what its customer saw.
//
//	go run ./examples/causal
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
	chest struct{ Open bool }
	purse struct{ Gold, Swords int }
)

var (
	chests = entity.NewKind[chest]("chest", entity.Causal())
	purses = entity.NewKind[purse]("purse", entity.Causal())

	oldChest, anasPurse = entity.Named("old"), entity.Named("ana")
)

// loot makes two writes that others see together or not at all. It does not wait for the network.
func loot(room *clientsdk.Room) error {
	return room.Update(func(tx *clientsdk.Tx) error {
		chests, purses := clientsdk.Open(room, chests).In(tx), clientsdk.Open(room, purses).In(tx)
		if c, _ := chests.Get(oldChest); c.Open {
			return errors.New("the chest is empty")
		}
		p, _ := purses.Get(anasPurse)
		p.Gold += 100
		return errors.Join(chests.Write(oldChest, chest{Open: true}), purses.Write(anasPurse, p))
	})
}

// sellSword is the shop's handler. The pasts would travel in, say, an HTTP request and its response.
func sellSword(ctx context.Context, shop *clientsdk.Room, past string) (reply string, err error) {
	// Without this the shop, on another relay, might not see the gold yet.
	if err := shop.ImportPast(ctx, past); err != nil {
		return "", err
	}
	err = shop.Update(func(tx *clientsdk.Tx) error {
		purses := clientsdk.Open(shop, purses).In(tx)
		p, _ := purses.Get(anasPurse)
		if p.Gold < 80 {
			return errors.New("a sword costs 80 gold")
		}
		return purses.Write(anasPurse, purse{Gold: p.Gold - 80, Swords: p.Swords + 1})
	})
	if err != nil {
		return "", err
	}
	return shop.ExportPast(ctx)
}

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 3}))
	defer script.Close(relays)
	ana := script.Must(clientsdk.Join(ctx, relays.Relay(1).URL("town")))
	defer script.Close(ana)
	shop := script.Must(clientsdk.Join(ctx, relays.Relay(3).URL("town")))
	defer script.Close(shop)
	show := func(when string) {
		p, _ := clientsdk.Open(ana, purses).Get(anasPurse)
		fmt.Printf("%s: %+v\n", when, p)
	}

	script.Check(loot(ana))
	show("after the chest")
	fmt.Println("a second try:", loot(ana))

	script.Check(ana.SwitchRelay(2))
	script.Await(ana, func() bool { return ana.Status().Relay == 2 })
	show("on relay 2")

	reply := script.Must(sellSword(ctx, shop, script.Must(ana.ExportPast(ctx))))
	script.Check(ana.ImportPast(ctx, reply))
	show("after the shop")
}
