package world

import (
	"time"

	"github.com/driftless-go/driftless/entity"
)

const (
	topSpeed = 5.5 // tiles a second
	grip     = 9   // how fast velocity follows steering, per second
	// restSpeed is where a glide ends, so that an idle player stops writing.
	restSpeed = 0.15
	// slice is short enough that no step jumps over a tile.
	slice = 20 * time.Millisecond
	// longestStep keeps a frame loop that was stopped from flinging its player across the floor.
	longestStep = 300 * time.Millisecond
	// tolerance is how far, in tiles, an avatar may be from where the others take it to be.
	tolerance = 0.3
)

// FromEntity returns a position that the SDK gave as a place on the floor.
func FromEntity(v entity.Vec) Vec { return Vec{v.X, v.Y}.OnFloor() }

// urgent is entity.DeadReckoning's rule, for regions that are not square.
func urgent(s entity.Step) bool {
	return s.Drift() > tolerance || FromEntity(s.Sent.Pos).Cell().region() != FromEntity(s.Now.Pos).Cell().region()
}

// glide advances the avatar by at most one slice, and reports whether it moved.
func (a *Avatar) glide(steer Vec, dt time.Duration) bool {
	a.Velocity = a.Velocity.Ease(steer.Limit(1).Scale(topSpeed), grip, dt.Seconds())
	if steer == (Vec{}) && a.Velocity.Len() < restSpeed {
		a.Velocity = Vec{}
	}
	from, free := a.At, a.At.Add(a.Velocity.Scale(float32(dt.Seconds())))
	a.At = free.OnFloor()
	// Others extrapolate from the velocity, so a wall has to stop that too.
	if a.At.X != free.X {
		a.Velocity.X = 0
	}
	if a.At.Y != free.Y {
		a.Velocity.Y = 0
	}
	return a.At != from
}
