// Game joins the room at its argument twice, and prints the ship that one player sees the other spawn.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

type Ship struct{ Name string }

var Ships = entity.NewKind[Ship]("ship")

func main() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	ana, ben := join(ctx), join(ctx)
	defer ana.Close()
	defer ben.Close()

	id, err := clientsdk.Open(ana, Ships).Spawn(Ship{Name: "Argo"})
	if err != nil {
		log.Fatal(err)
	}
	for ships := clientsdk.Open(ben, Ships); ; {
		if ship, ok := ships.Get(id); ok {
			fmt.Println("ben sees", ship.Name)
			return
		}
		select {
		case <-ben.Updated():
		case <-ctx.Done():
			log.Fatal("the ship never arrived")
		}
	}
}

func join(ctx context.Context) *clientsdk.Room {
	room, err := clientsdk.Join(ctx, os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	return room
}
