package clientsdk

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/clientsdk/internal/encoded"
	"github.com/driftless-go/driftless/clientsdk/internal/replica"
	"github.com/driftless-go/driftless/clientsdk/internal/smooth"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/timebase"
	"github.com/driftless-go/driftless/internal/wire"
	"github.com/driftless-go/driftless/shared"
)

func finite(numbers ...float32) bool {
	for _, f := range numbers {
		if f-f != 0 {
			return false
		}
	}
	return true
}

func finiteMotion(m entity.Motion) bool {
	return finite(m.Pos.X, m.Pos.Y, m.Pos.Z, m.Vel.X, m.Vel.Y, m.Vel.Z)
}

// Move is the one call a frame for an entity of a kind declared with entity.Moves. The kind's policy
// chooses a timed write or a lazy one, and Move reports which. The policy looks only at the motion:
// to change another field in a hurry, use WriteTimed.
func (s *Set[T]) Move(id entity.ID, value T) (timed bool, err error) {
	delta, timed, err := s.choose(id, value)
	if err != nil {
		return false, err
	}
	_, err = s.write(&replica.Write{ID: id, Timed: timed, Delta: delta, IfChanged: true}, &value)
	return timed, err
}

// Teleport is Move for a jump. It is always timed, and other players see the entity snap and not glide.
// If the policy chooses a lazy write and gives no Δ, it goes at once.
func (s *Set[T]) Teleport(id entity.ID, value T) error {
	delta, timed, err := s.choose(id, value)
	if err != nil {
		return err
	}
	w := replica.Write{ID: id, Timed: true, Delta: delta, AtOnce: !timed && delta == 0, Jump: true}
	_, err = s.write(&w, &value)
	return err
}

func (s *Set[T]) choose(id entity.ID, value T) (delta time.Duration, timed bool, err error) {
	if !s.kind.Traits().Has(entity.TraitMoves) {
		return 0, false, fmt.Errorf("%w: kind %q does not move: declare it with entity.Moves", shared.ErrInvalid, s.kind.Name())
	}
	r := s.room
	r.mu.Lock()
	v, since := r.replica.Writer.Sent(r.now(), s.entries, id)
	r.mu.Unlock()
	if v == nil {
		return 0, true, nil
	}
	sent, err := s.decode(v)
	if err != nil {
		return 0, true, nil
	}
	delta, timed = s.kind.Policy()(entity.Step{Sent: s.kind.Motion(*sent), Since: since, Now: s.kind.Motion(value)})
	return delta, timed, nil
}

// Position returns where to draw a moving entity in this frame. One that this player moves is where
// it was last written. Any other is interpolated or extrapolated, a little in the past, by a delay
// that follows how long its updates take. Corrections are blended in, and a Teleport snaps.
func (s *Set[T]) Position(id entity.ID) (entity.Vec, bool) {
	r := s.room
	r.mu.Lock()
	v, trail := r.replica.View.Trail(s.entries, id)
	r.mu.Unlock()
	if v == nil || !s.kind.Traits().Has(entity.TraitMoves) {
		return entity.Vec{}, false
	}
	latest, ok := s.motion(v)
	if !ok || trail == nil {
		return latest.Pos, ok
	}

	trail.Drawing.Lock()
	defer trail.Drawing.Unlock()
	var stepSpace [smooth.Kept]smooth.Step
	r.mu.Lock()
	steps := trail.AppendFresh(stepSpace[:0])
	now := r.replica.Now(r.now())
	r.mu.Unlock()
	var sampleSpace [smooth.Kept]smooth.Sample
	samples := sampleSpace[:0]
	for _, step := range steps {
		if motion, ok := s.motion(step.Value); ok {
			step.Motion = motion
			samples = append(samples, step.Sample)
		}
	}
	return trail.Glide.Position(now, samples)
}

// motion returns the motion in a value, unless that cannot be drawn.
func (s *Set[T]) motion(v *encoded.Value) (entity.Motion, bool) {
	if value, err := s.decode(v); err == nil {
		if m := s.kind.Motion(*value); finiteMotion(m) {
			return m, true
		}
	}
	return entity.Motion{}, false
}

// Area is the part of the world that a player cares about. The zero Area is all of it.
//
// The player is sent the moving entities in the circle, its own, and every entity that does not move.
// An entity leaves only when it is 15% beyond the radius, so the edge does not flicker. The relay
// goes by the last position that was sent, so make the radius larger than the view by about a region.
type Area struct {
	Center entity.Vec
	Radius float32
	// Entities further than Near from the center are sent only within FarDelta, if that is not zero.
	Near     float32
	FarDelta time.Duration
}

func (a Area) wire() (wire.Area, error) {
	validShape := finite(a.Center.X, a.Center.Y, a.Radius, a.Near) && a.Radius >= 0 && a.Near >= 0
	validDelta := a.FarDelta >= 0 && a.FarDelta <= time.Minute
	if !validShape || !validDelta {
		return wire.Area{}, fmt.Errorf("%w: an area's numbers must be finite, its sizes not negative, and FarDelta a minute at most: %+v", shared.ErrInvalid, a)
	}
	if a.Radius == 0 {
		return wire.Area{}, nil
	}
	return wire.Area{
		Center: wire.Point{X: a.Center.X, Y: a.Center.Y}, Radius: a.Radius, Near: a.Near, FarDelta: timebase.Span(a.FarDelta),
	}, nil
}

// SetArea changes the player's area of interest. It is cheap enough to call every frame.
// Read and ReadTimed still work outside the area, by asking the relay.
func (r *Room) SetArea(area Area) error {
	m, err := area.wire()
	if err != nil {
		return err
	}
	return r.change(func(now timebase.Instant) error {
		r.replica.Prefs.SetArea(now, m)
		return nil
	})
}
