package world

import "time"

const (
	topSpeed = 5.5 // tiles a second
	grip     = 9   // how fast velocity follows steering, per second
	// restSpeed is where a glide ends, so that an idle player stops writing.
	restSpeed = 0.15
	// slice is short enough that no step jumps over a tile.
	slice = 20 * time.Millisecond
	// longestStep keeps a frame loop that was stopped from flinging its player across the floor.
	longestStep = 300 * time.Millisecond
)

// body is an avatar with the momentum that only its owner knows.
type body struct {
	Avatar
	velocity Vec
}

// glide advances the body by at most one slice, and reports whether it moved.
func (b *body) glide(steer Vec, dt time.Duration) bool {
	b.velocity = b.velocity.Ease(steer.Limit(1).Scale(topSpeed), grip, dt.Seconds())
	if steer == (Vec{}) && b.velocity.Len() < restSpeed {
		b.velocity = Vec{}
	}
	from := b.At
	b.At = from.Add(b.velocity.Scale(float32(dt.Seconds()))).OnFloor()
	if b.At.Cell().region() != from.Cell().region() {
		b.Crossings++
		b.Crossed = b.At
	}
	return b.At != from
}
