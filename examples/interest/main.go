// Interest shows a player who is sent only what is near it.
//
//	go run ./examples/interest
package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

type animal struct {
	Name string
	At   entity.Vec
}

// An area filters only the kinds that say where their entities are.
var animals = entity.NewKind[animal]("animal", entity.Moves(func(a animal) entity.Motion { return entity.Motion{Pos: a.At} }))

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	url := relays.Relay(1).URL("forest")

	keeper := script.Must(clientsdk.Join(ctx, url))
	defer script.Close(keeper)
	herd := clientsdk.Open(keeper, animals)
	script.Must(herd.Spawn(animal{"fox", entity.Vec{X: 50}}))
	bear := script.Must(herd.Spawn(animal{"bear", entity.Vec{X: 5000}}))
	script.Check(keeper.Flush(ctx))

	walker := script.Must(clientsdk.Join(ctx, url, clientsdk.WithArea(clientsdk.Area{Radius: 500})))
	defer script.Close(walker)
	seen := clientsdk.Open(walker, animals)
	report := func(count int) {
		var lines []string
		script.Await(walker, func() bool {
			for c := range seen.Changes() {
				if c.Outside { // removed from this replica, but not deleted
					lines = append(lines, "the "+c.Value.Name+" is out of sight")
				} else {
					lines = append(lines, "the "+c.Value.Name+" is in sight")
				}
			}
			return len(lines) >= count
		})
		slices.Sort(lines)
		for _, line := range lines {
			fmt.Println(line)
		}
	}
	report(1)

	// A read is right outside the area too, because it asks the relay.
	far := script.Must(seen.Read(ctx, bear))
	fmt.Println("Read finds the", far.Name, "at", far.At.X)

	// A game sets the area every frame, from its camera.
	script.Check(walker.SetArea(clientsdk.Area{Center: far.At, Radius: 500}))
	report(2)
}
