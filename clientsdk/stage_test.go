//go:build !js

package clientsdk_test

import (
	"context"
	"errors"
	"log"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// startRelay starts a relay on a free loopback port, and returns the URL of its room "lobby".
func startRelay() (url string, stop func()) {
	relays, err := cluster.Start(cluster.Config{Relays: 1})
	check(err)
	return relays.Relay(1).URL("lobby"), func() { check(relays.Close()) }
}

// twoPlayers joins two clients to one room of a new relay.
func twoPlayers() (ana, ben *clientsdk.Room, leave func()) {
	url, stop := startRelay()
	ana, err := clientsdk.Join(context.Background(), url)
	check(err)
	ben, err = clientsdk.Join(context.Background(), url)
	check(err)
	return ana, ben, func() {
		check(errors.Join(ana.Close(), ben.Close()))
		stop()
	}
}
