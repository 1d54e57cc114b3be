// Events shows the list of players, and messages to all of them or to one.
//
//	go run ./examples/events
package main

import (
	"context"
	"fmt"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

type line struct{ Text string }

var chat = entity.NewEventKind[line]("chat")

func main() {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	url := relays.Relay(1).URL("lobby")
	ana := script.Must(clientsdk.Join(ctx, url, clientsdk.WithName("ana")))
	defer script.Close(ana)

	// Ana's frame loop. Each call takes what has come since the last, and none waits.
	roster, names, heard := clientsdk.OpenRoster(ana), map[entity.PlayerID]string{}, 0
	frame := func() {
		for c := range roster.Changes() {
			switch {
			case c.Joined:
				fmt.Println(c.Name, "joined")
			case c.Left:
				fmt.Println(c.Name, "left")
				delete(names, c.ID)
				continue
			default:
				fmt.Println(names[c.ID], "is now", c.Name)
			}
			names[c.ID] = c.Name
		}
		for e, err := range clientsdk.OpenEvents(ana, chat).Received() {
			script.Check(err)
			audience := "everyone"
			if e.To != 0 {
				audience = names[e.To]
			}
			fmt.Printf("%s to %s: %s\n", names[e.From], audience, e.Value.Text)
			heard++
		}
	}
	playUntil := func(done func() bool) {
		script.Await(ana, func() bool {
			frame()
			return done()
		})
	}

	ben := script.Must(clientsdk.Join(ctx, url, clientsdk.WithName("ben")))
	playUntil(func() bool { return len(names) == 2 })

	// Events arrive once each, in their sender's order.
	lines := clientsdk.OpenEvents(ben, chat)
	script.Check(lines.Send(line{"good evening"}))
	script.Check(lines.SendTo(ana.Player(), line{"the key is under the mat"}))
	playUntil(func() bool { return heard == 2 })

	script.Check(ben.SetProfile("benjamin", nil))
	playUntil(func() bool { return names[ben.Player()] == "benjamin" })

	script.Close(ben)
	playUntil(func() bool { return len(names) == 1 })
}
