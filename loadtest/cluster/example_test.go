package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

func ExampleStart() {
	relays, err := cluster.Start(cluster.Config{Relays: 3})
	if err != nil {
		log.Panic(err)
	}
	room, err := clientsdk.Join(context.Background(), relays.Relay(2).URL("lobby"))
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("on relay", room.Status().Relay)
	if err := errors.Join(room.Close(), relays.Close()); err != nil {
		log.Panic(err)
	}
	// Output: on relay 2
}
