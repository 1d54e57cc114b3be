// Lobby shows a private match: friends meet by a room code and get ready, the host locks the room,
// and a player whose game restarts gets back in.
//
//	go run ./examples/lobby
package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	join := func(code string, options ...clientsdk.Option) (*clientsdk.Room, error) {
		return clientsdk.Join(ctx, relays.Relay(1).URL(code), options...)
	}
	strangers := script.Must(join("KQZP"))
	defer script.Close(strangers)

	// Ana tries codes until one is free. A game would draw them at random.
	var ana *clientsdk.Room
	for _, code := range []string{"KQZP", "MWTR"} {
		room, err := join(code, clientsdk.WithName("ana"), clientsdk.MustBeNew())
		if !errors.Is(err, clientsdk.ErrExists) {
			ana = script.Must(room, err)
			break
		}
		fmt.Println(code, "is taken")
	}
	defer script.Close(ana)
	fmt.Println("ana hosts", ana.Name())

	// Without MustExist, a typo would leave Ben alone in a new room.
	_, err := join("MWTT", clientsdk.WithName("ben"), clientsdk.MustExist())
	fmt.Println("MWTT is not found:", errors.Is(err, clientsdk.ErrNotFound))
	ben := script.Must(join("MWTR", clientsdk.WithName("ben"), clientsdk.MustExist()))
	key := ben.ResumeKey() // a game stores this where it outlasts the process

	// Readiness goes in a player's profile, which everyone sees. The host waits for it, then locks the room.
	ready := map[string]string{"ready": "yes"}
	script.Check(ana.SetProfile("ana", ready))
	script.Check(ben.SetProfile("ben", ready))
	script.Await(ana, func() bool {
		players := ana.Players()
		return len(players) == 2 && !slices.ContainsFunc(players, notReady)
	})
	settings := ana.Settings()
	settings.Locked = true
	script.Check(ana.SetSettings(settings))
	script.Await(ben, func() bool { return ben.Settings().Locked })
	fmt.Println("all are ready, and the room is locked")

	_, err = join("MWTR", clientsdk.WithName("cleo"), clientsdk.MustExist())
	fmt.Println("cleo is too late:", errors.Is(err, clientsdk.ErrFull))

	// Ben's game hangs, and he starts it again. The key takes him past the lock, and ends the old connection.
	restarted := script.Must(join("MWTR", clientsdk.WithResume(key)))
	defer script.Close(restarted)
	fmt.Println("ben is back as the same player:", restarted.Resumed() && restarted.Player() == ben.Player())
	script.Await(ben, func() bool { return ben.Status().State == clientsdk.Closed })
	fmt.Println("his old game is replaced:", errors.Is(ben.Status().Err, clientsdk.ErrReplaced))
}

func notReady(p clientsdk.Player) bool { return p.Meta["ready"] != "yes" }
