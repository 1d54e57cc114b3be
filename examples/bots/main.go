// Bots runs a game's own bots through the load test, which measures them and checks that their replicas agree.
//
//	go run ./examples/bots
package main

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/examples/internal/script"
	"github.com/driftless-go/driftless/loadtest"
)

type ship struct {
	X, Y float64
	// Tick rises with each write. By it the run times updates, and catches one that goes backwards.
	Tick uint64
}

var ships = entity.NewKind[ship]("ship")

// newPilot makes a bot that flies in a circle.
func newPilot(seat *loadtest.Seat) (loadtest.Bot, error) {
	fleet := loadtest.Track(seat, ships, func(s ship) uint64 { return s.Tick })
	me, radius := ship{}, 50+100*seat.Rand.Float64()
	id, err := fleet.Spawn(me)
	return func(now time.Duration) error {
		sin, cos := math.Sincos(now.Seconds())
		me = ship{X: radius * cos, Y: radius * sin, Tick: me.Tick + 1}
		_, err := fleet.WriteTimed(id, me, 100*time.Millisecond)
		return err
	}, err
}

// fly starts two relays of its own. To load running ones, set Config.URLs.
func fly(d time.Duration) (loadtest.Report, error) {
	return loadtest.Run(context.Background(), loadtest.Config{Relays: 2, Rooms: 2, Players: 4, Duration: d}, newPilot)
}

func main() {
	report := script.Must(fly(3 * time.Second))
	fmt.Print(report)
	script.Check(report.Err())
}
