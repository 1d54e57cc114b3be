package world_test

import (
	"context"
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/internal/world"
)

type tally struct{ Count int }

var tallies = entity.NewKind[tally]("tally", entity.Shared(), entity.Durable())

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inBoth tells a story in a group and in a fleet, each of three relays.
func inBoth(t *testing.T, story func(*testing.T, *world.World)) {
	t.Run("group", func(t *testing.T) { world.Run(t, world.Config{Seed: 1, Relays: 3}, story) })
	t.Run("fleet", func(t *testing.T) { world.Run(t, world.Config{Seed: 1, Relays: 3, Fleet: true}, story) })
}

// join returns a client on the given host, for the caller to close.
func join(t *testing.T, w *world.World, host, url string) *clientsdk.Room {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	room, err := clientsdk.Join(ctx, url, clientsdk.WithNetwork(w.Net.Host(host)))
	must(t, err)
	return room
}

// leave ignores a failure, since the client may be cut off.
func leave(room *clientsdk.Room) { _ = room.Close() }

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for !done() {
		if time.Now().After(deadline) {
			t.Fatalf("waited a minute in vain until %s", what)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func awaitLinks(t *testing.T, w *world.World) {
	t.Helper()
	for _, id := range w.IDs() {
		await(t, "the relays are linked", func() bool { return w.Up(id) && w.Relay(id).Stats().PeersUp == len(w.IDs())-1 })
	}
}
