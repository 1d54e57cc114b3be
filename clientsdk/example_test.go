//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

type Crate struct{ Label string }

var Crates = entity.NewKind[Crate]("crate")

func ExampleJoin() {
	url, stop := startRelay() // such as quic://localhost:7400/lobby
	defer stop()

	room, err := clientsdk.Join(context.Background(), url, clientsdk.WithName("ana"))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(room.Players()[0].Name, "is in", room.Name())
	check(room.Close())
	// Output: ana is in lobby
}

func ExampleSet_Changes() {
	ana, ben, leave := twoPlayers()
	defer leave()
	anas, bens := clientsdk.Open(ana, Crates), clientsdk.Open(ben, Crates)

	// A game would call Changes once a frame. With no frame loop, Updated says when to.
	showNext := func() {
		for range ben.Updated() {
			for c := range bens.Changes() {
				fmt.Println(c.Value.Label, "removed:", c.Removed)
				return
			}
		}
	}

	id, err := anas.Spawn(Crate{Label: "tea"})
	check(err)
	showNext()
	check(anas.Write(id, Crate{Label: "silk"}))
	check(ana.Flush(context.Background())) // or else a lazy write leaves within a second
	showNext()
	check(anas.Delete(id))
	showNext()
	// Output:
	// tea removed: false
	// silk removed: false
	// silk removed: true
}

func ExampleSet_WriteTimed() {
	ana, ben, leave := twoPlayers()
	defer leave()
	ctx, id := context.Background(), entity.Named("cargo")

	receipt, err := clientsdk.Open(ana, Crates).WriteTimed(id, Crate{Label: "tea"}, 500*time.Millisecond)
	check(err)
	fmt.Println("missed:", receipt.Wait(ctx))

	crate, err := clientsdk.Open(ben, Crates).Read(ctx, id)
	check(err)
	fmt.Println("ben reads", crate.Label)
	// Output:
	// missed: <nil>
	// ben reads tea
}

func ExampleSet_ReadTimed() {
	ana, ben, leave := twoPlayers()
	defer leave()
	ctx, anas := context.Background(), clientsdk.Open(ana, Crates)
	id, err := anas.Spawn(Crate{Label: "tea"})
	check(err)
	check(ana.Flush(ctx))

	// This write is lazy, and stays with ana until ben's read asks for it.
	check(anas.Write(id, Crate{Label: "silk"}))
	check(ana.Settle(ctx))
	time.Sleep(200 * time.Millisecond)

	crate, err := clientsdk.Open(ben, Crates).ReadTimed(ctx, id, 50*time.Millisecond)
	check(err)
	fmt.Println(crate.Label)
	// Output: silk
}

func ExampleSet_Move() {
	type Ship struct{ Pos, Vel entity.Vec }
	kind := entity.NewKind[Ship]("ship", entity.Moves(func(s Ship) entity.Motion {
		return entity.Motion{Pos: s.Pos, Vel: s.Vel}
	}))
	ana, ben, leave := twoPlayers()
	defer leave()
	anas, bens := clientsdk.Open(ana, kind), clientsdk.Open(ben, kind)
	id, err := anas.Spawn(Ship{})
	check(err)

	ship := Ship{Pos: entity.Vec{X: 30, Y: 40}}
	for range time.Tick(time.Second / 60) {
		_, err := anas.Move(id, ship) // in ana's frame
		check(err)
		at, _ := bens.Position(id) // in ben's, where it glides to its new place
		if at.Sub(ship.Pos).Len() < 0.1 {
			fmt.Printf("ben draws it at %.0f, %.0f\n", at.X, at.Y)
			break
		}
	}
	// Output: ben draws it at 30, 40
}

func ExampleSet_Claim() {
	ana, ben, leave := twoPlayers()
	defer leave()
	ctx := context.Background()
	anas, bens := clientsdk.Open(ana, Crates), clientsdk.Open(ben, Crates)
	id, err := anas.Spawn(Crate{Label: "tea"})
	check(err)
	check(anas.Release(id).Wait(ctx))

	fmt.Println("ben wins:", bens.Claim(id).Wait(ctx) == nil)
	fmt.Println("ana is too late:", errors.Is(anas.Claim(id).Wait(ctx), clientsdk.ErrNotOwner))
	// Output:
	// ben wins: true
	// ana is too late: true
}

func ExampleSet_Take() {
	type Coin struct{ Worth int32 }
	coin := entity.NewKind[Coin]("coin", entity.Stays())
	ana, _, leave := twoPlayers()
	defer leave()
	coins := clientsdk.Open(ana, coin)
	id, err := coins.SpawnUnowned(Coin{Worth: 5})
	check(err)

	for range 2 {
		fmt.Println("ana scores:", coins.Take(id).Wait(context.Background()) == nil)
	}
	// Output:
	// ana scores: true
	// ana scores: false
}

func ExampleOpenEvents() {
	type Emote struct{ Name string }
	emote := entity.NewEventKind[Emote]("emote")
	ana, ben, leave := twoPlayers()
	defer leave()

	check(clientsdk.OpenEvents(ana, emote).Send(Emote{Name: "wave"}))

	emotes := clientsdk.OpenEvents(ben, emote)
	for range ben.Updated() {
		for e, err := range emotes.Received() {
			check(err)
			fmt.Println(e.Value.Name, "from ana:", e.From == ana.Player())
			return
		}
	}
	// Output: wave from ana: true
}

func ExampleRoom_Update() {
	type Purse struct{ Gold int }
	kind := entity.NewKind[Purse]("purse", entity.Causal())
	bank, mine := entity.Named("bank"), entity.Named("ana")
	ana, ben, leave := twoPlayers()
	defer leave()
	anas, bens := clientsdk.Open(ana, kind), clientsdk.Open(ben, kind)
	check(anas.Write(bank, Purse{Gold: 100}))

	check(ana.Update(func(tx *clientsdk.Tx) error {
		purses := anas.In(tx)
		from, _ := purses.Get(bank)
		return errors.Join(purses.Write(bank, Purse{Gold: from.Gold - 30}), purses.Write(mine, Purse{Gold: 30}))
	}))

	// Once ben has either write, he has both.
	for range ben.Updated() {
		if to, ok := bens.Get(mine); ok {
			from, _ := bens.Get(bank)
			fmt.Println(from.Gold, to.Gold)
			break
		}
	}
	// Output: 70 30
}
