package entity_test

import (
	"fmt"

	"github.com/driftless-go/driftless/entity"
)

func ExampleNewKind() {
	type Ship struct{ Pos, Vel entity.Vec }
	type Door struct{ Open bool }

	// A game declares these as package variables, and passes them to clientsdk.Open.
	ships := entity.NewKind[Ship]("ship", entity.Moves(func(s Ship) entity.Motion {
		return entity.Motion{Pos: s.Pos, Vel: s.Vel}
	}))
	doors := entity.NewKind[Door]("door", entity.Shared(), entity.Durable())

	fmt.Println(ships.Name(), "is", ships.Traits())
	fmt.Println(doors.Name(), "is", doors.Traits())
	// Output:
	// ship is owned, moves
	// door is shared, durable
}

func ExampleNamed() {
	// Every client makes the same ID from a name, so none need be told of it.
	gate := entity.Named("north-gate")
	fmt.Println(gate.Name(), gate == entity.Named("north-gate"))
	// Output: north-gate true
}
