// Timed shows the two writes and the two reads: what each costs, and what it promises.
//
//	go run ./examples/timed
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest/cluster"
)

type score struct{ Points int }

var scores = entity.NewKind[score]("score")

func main() { run(os.Stdout) }

func run(out io.Writer) {
	ctx := context.Background()
	relays := script.Must(cluster.Start(cluster.Config{Relays: 1}))
	defer script.Close(relays)
	url := relays.Relay(1).URL("match")
	anaRoom := script.Must(clientsdk.Join(ctx, url, clientsdk.WithLazyInterval(4*time.Second)))
	defer script.Close(anaRoom)
	benRoom := script.Must(clientsdk.Join(ctx, url))
	defer script.Close(benRoom)
	ana, ben := clientsdk.Open(anaRoom, scores), clientsdk.Open(benRoom, scores)
	say := func(what string, s score) { script.Must(fmt.Fprintln(out, what, s.Points)) }

	id := script.Must(ana.Spawn(score{}))
	script.Check(anaRoom.Flush(ctx))
	script.Await(benRoom, func() bool { return ben.Len() == 1 })

	// Lazy writes stay with the writer, so a hundred of them cost nothing yet.
	for points := 1; points <= 100; points++ {
		script.Check(ana.Write(id, score{points}))
	}
	cached, _ := ben.Get(id)
	say("after 100 lazy writes, Get gives", cached)

	// A timed read is never staler than its bound, here zero. The relay asks ana for the value.
	say("ReadTimed gives", script.Must(ben.ReadTimed(ctx, id, 0)))

	// A timed write reaches everyone within its bound, or its receipt says that it did not.
	receipt := script.Must(ana.WriteTimed(id, score{200}, 100*time.Millisecond))
	if err := receipt.Wait(ctx); errors.Is(err, clientsdk.ErrMissed) {
		script.Must(fmt.Fprintln(out, "the timed write was late:", err))
	} else {
		script.Check(err)
		// Read asks the relay only if the replica knows that it may be behind.
		say("after a timed write, Read gives", script.Must(ben.Read(ctx, id)))
	}
}
