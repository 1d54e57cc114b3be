package main

import (
	"testing"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/loadtest/gametest"
	"github.com/driftless-go/driftless/relay"
)

func TestTheSameRulesRunInASimulation(t *testing.T) {
	cfg := gametest.Config{Relay: func(cfg *relay.Config) { cfg.Rules = rules }}
	gametest.Run(t, cfg, func(_ *testing.T, w *gametest.World) {
		skies := clientsdk.Open(w.Join(1, clientsdk.WithToken("sesame")).Room, weathers)
		w.Await(time.Second, "the server has made the weather", func() bool { return skies.Len() == 1 })
	})
}

func Example() {
	main()
	// Output:
	// a wrong password is refused: true
	// the server says: rain
	// back to 1: refused by the relay: a step of 4999 is too far for the speed limit of 10
	// back to 1: refused by the relay: a speed of 99 is over the limit of 10
}
