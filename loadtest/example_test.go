package loadtest_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest"
)

func ExampleRun() {
	type Ship struct {
		X    float32
		Tick uint64 // rises with each write, so that the run can time it
	}
	kind := entity.NewKind[Ship]("ship")

	newBot := func(seat *loadtest.Seat) (loadtest.Bot, error) {
		ships := loadtest.Track(seat, kind, func(s Ship) uint64 { return s.Tick })
		var ship Ship
		id, err := ships.Spawn(ship)
		return func(time.Duration) error {
			ship = Ship{X: ship.X + seat.Rand.Float32(), Tick: ship.Tick + 1}
			_, err := ships.WriteTimed(id, ship, 100*time.Millisecond)
			return err
		}, err
	}

	// With no URLs, the run starts a relay of its own.
	cfg := loadtest.Config{Rooms: 1, Players: 4, Duration: 300 * time.Millisecond}
	report, err := loadtest.Run(context.Background(), cfg, newBot)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("converged:", report.Converged)
	fmt.Println("promises broken:", report.Err())
	// Output:
	// converged: true
	// promises broken: <nil>
}
