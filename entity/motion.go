package entity

import (
	"cmp"
	"math"
	"time"
)

// Vec is a position or a velocity. A flat game leaves Z at zero.
// Regions and areas of interest lie in the plane of X and Y.
type Vec struct{ X, Y, Z float32 }

// Add returns v + w.
func (v Vec) Add(w Vec) Vec { return Vec{v.X + w.X, v.Y + w.Y, v.Z + w.Z} }

// Sub returns v - w.
func (v Vec) Sub(w Vec) Vec { return Vec{v.X - w.X, v.Y - w.Y, v.Z - w.Z} }

// Scale returns v times f.
func (v Vec) Scale(f float32) Vec { return Vec{v.X * f, v.Y * f, v.Z * f} }

// Len returns the length of v.
func (v Vec) Len() float32 {
	x, y, z := float64(v.X), float64(v.Y), float64(v.Z)
	return float32(math.Sqrt(x*x + y*y + z*z))
}

// Dist returns the distance from v to w.
func (v Vec) Dist(w Vec) float32 { return v.Sub(w).Len() }

// Unit returns the vector of length 1 that points as v does, or the zero vector if v is that.
func (v Vec) Unit() Vec {
	length := v.Len()
	if length == 0 {
		return Vec{}
	}
	return Vec{v.X / length, v.Y / length, v.Z / length}
}

// Motion is where an entity is, and how far it moves in a second.
type Motion struct{ Pos, Vel Vec }

// horizon is how far ahead a motion is extrapolated, so that an entity whose owner has fallen silent stops.
const horizon = 1500 * time.Millisecond

// After returns where other players take the entity to be, d after they last heard of it.
// It looks 1.5 s ahead at most.
func (m Motion) After(d time.Duration) Vec {
	return m.Pos.Add(m.Vel.Scale(float32(min(d, horizon).Seconds())))
}

// Step is one frame's movement, for a Policy to judge.
type Step struct {
	// Sent is the motion that other players last got, and Since how long ago it was written.
	Sent  Motion
	Since time.Duration
	// Now is the motion being written.
	Now Motion
}

// Drift returns how far the entity is from where other players take it to be.
func (s Step) Drift() float32 { return s.Now.Pos.Dist(s.Sent.After(s.Since)) }

// Policy chooses the write for a step: a timed one with the given Δ, or else a lazy one.
type Policy func(Step) (delta time.Duration, timed bool)

// DeadReckoning is the policy that a kind has unless it is given another. It makes a timed write
// when the entity enters another region, or drifts too far from what others are extrapolating.
type DeadReckoning struct {
	// Tolerance is the drift allowed. The default is as far as the entity moves in 20 ms,
	// which suits any unit of length.
	Tolerance float32
	// Region is the side of the square regions. The default is 256.
	Region float32
	// Delta is the Δ of the timed writes. The default is 60 ms.
	Delta time.Duration
}

// Choose is a Policy.
func (d DeadReckoning) Choose(s Step) (delta time.Duration, timed bool) {
	region := func(v Vec) [2]float64 {
		side := float64(cmp.Or(d.Region, 256))
		return [2]float64{math.Floor(float64(v.X) / side), math.Floor(float64(v.Y) / side)}
	}
	tolerance := cmp.Or(d.Tolerance, 0.02*max(s.Sent.Vel.Len(), s.Now.Vel.Len()))
	return cmp.Or(d.Delta, 60*time.Millisecond), s.Drift() > tolerance || region(s.Sent.Pos) != region(s.Now.Pos)
}

// Moves says where a kind's position and velocity are. Its entities can then be written with Move,
// drawn with Position, and left out of a player's area of interest. T must be the kind's type.
func Moves[T any](motion func(T) Motion) Option { return Option{traits: TraitMoves, motion: motion} }

// WithPolicy sets how Move chooses its writes, as in WithPolicy(DeadReckoning{Tolerance: 4}.Choose).
func WithPolicy(policy Policy) Option { return Option{policy: policy} }

// Motion returns the motion in a value, which is zero unless the kind moves.
func (k Kind[T]) Motion(value T) Motion {
	if k.motion == nil {
		return Motion{}
	}
	return k.motion(value)
}

// Policy returns the kind's policy.
func (k Kind[T]) Policy() Policy {
	if k.policy == nil {
		return DeadReckoning{}.Choose
	}
	return k.policy
}
