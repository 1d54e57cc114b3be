package relay_test

import (
	"context"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	. "github.com/driftless-go/driftless/internal/storytest"
	"github.com/driftless-go/driftless/loadtest/cluster"
	"github.com/driftless-go/driftless/relay"
)

func TestRelaysOnRealSocketsStopCleanly(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	group, err := cluster.Start(cluster.Config{Relays: 2})
	Must(t, err)
	defer func() { Must(t, group.Close()) }()

	var rooms []*clientsdk.Room
	for _, url := range []string{group.Relay(1).URL("test"), group.Relay(2).WebSocketURL("test")} {
		room, err := clientsdk.Join(ctx, url)
		Must(t, err)
		defer func() { Must(t, room.Close()) }()
		rooms = append(rooms, room)
	}
	await := func(room *clientsdk.Room, what string, done func() bool) {
		for !done() {
			select {
			case <-room.Updated():
			case <-ctx.Done():
				t.Fatalf("waited in vain until %s", what)
			}
		}
	}
	writer, reader := Open(t, rooms[0], Tiles), Open(t, rooms[1], Tiles)
	writer.MustWrite(entity.Named("door"), 1)
	Must(t, rooms[0].Flush(ctx))
	await(rooms[1], "the write has crossed", func() bool { return reader.Has(entity.Named("door"), 1) })

	Must(t, group.Close())
	for _, room := range rooms {
		await(room, "the client notices", func() bool { return room.Status().State == clientsdk.Reconnecting })
	}
	for _, id := range group.IDs() {
		successor, err := relay.Listen(relay.Config{Listen: group.Relay(id).Addr()})
		Must(t, err)
		Must(t, successor.Close())
	}
}
