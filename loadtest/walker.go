package loadtest

import (
	"cmp"
	"math"
	"time"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
)

const (
	// drawFrame is the frame of a walker that does more than write every Frame: 60 a second.
	drawFrame    = Frame / 3
	defaultWorld = 1000
	// maxWorld is as far as a float32 keeps positions to a tenth of a unit.
	maxWorld = 1e6
)

// Writes is how walkers publish their movement.
type Writes string

const (
	// Timed makes 20 timed writes a second.
	Timed Writes = "timed"
	// Lazy makes 20 lazy writes a second.
	Lazy Writes = "lazy"
	// Auto calls Move 60 times a second, and the default policy chooses.
	Auto Writes = "auto"
)

// Walk describes the built-in bots.
type Walk struct {
	Writes Writes
	// Delta is the bound of the writes of Timed.
	Delta time.Duration
	// World is the side of the square that they walk in, at 100 units a second. Zero is 1,000.
	World float64
	// View is the radius of each one's area of interest. Zero is the whole world.
	View float64
	// Every, unless zero, is the time between a walker's writes. With fewer, one machine can drive more walkers.
	Every time.Duration
}

type avatar struct {
	X, Y, VX, VY float32
	// Step rises only when the rest changes, so that standing still is no news.
	Step uint32
}

func (a avatar) motion() entity.Motion {
	return entity.Motion{Pos: entity.Vec{X: a.X, Y: a.Y}, Vel: entity.Vec{X: a.VX, Y: a.VY}}
}

var avatars = entity.NewKind[avatar]("loadtest-walker", entity.Moves(avatar.motion))

type walker struct {
	Walk
	seat    *Seat
	avatars *Tracked[avatar]
	id      entity.ID
	path    *path
	avatar  avatar
	writeAt time.Duration // zero until the first frame
	truths  []*path       // an observer's own copies of the room's paths
}

// Walkers returns the built-in bots, for one run. Each moves one entity as a person would: a heading held
// for 0.3 to 2 s, and a fifth of the time standing.
func Walkers(walk Walk) (NewBot, error) {
	switch walk.World = cmp.Or(walk.World, defaultWorld); {
	case walk.Writes != Timed && walk.Writes != Lazy && walk.Writes != Auto:
		return nil, invalid("writes are timed, lazy or auto, not %q", walk.Writes)
	case walk.Delta < 0:
		return nil, invalid("Δ is negative (%v)", walk.Delta)
	case walk.Every < 0:
		return nil, invalid("the time between writes is negative (%v)", walk.Every)
	case !(walk.World >= 1 && walk.World <= maxWorld):
		return nil, invalid("the world's side is from 1 to %.0f, not %v", maxWorld, walk.World)
	case !(walk.View >= 0 && walk.View <= maxWorld):
		return nil, invalid("the view's radius is from 0 to %.0f, not %v", maxWorld, walk.View)
	}
	rooms := map[*table][]*walker{} // complete before play starts
	return func(seat *Seat) (Bot, error) {
		w := &walker{Walk: walk, seat: seat, path: newPath(seat.run.cfg.Seed, seat.Index, walk.World)}
		rooms[seat.table] = append(rooms[seat.table], w)
		return func(now time.Duration) error {
			if seat.Observer {
				w.draw(rooms[seat.table])
			}
			return w.step(now)
		}, w.enter()
	}, nil
}

func (w *walker) enter() (err error) {
	if w.Every == 0 && w.Writes == Auto {
		w.Every = drawFrame
	}
	w.Every = cmp.Or(w.Every, Frame)
	if w.seat.Frame = w.Every; w.View > 0 || w.seat.Observer {
		w.seat.Frame = min(w.Every, drawFrame)
	}
	w.avatars = Track(w.seat, avatars, func(a avatar) uint64 { return uint64(a.Step) })
	w.avatars.MoveDelta, _ = avatars.Policy()(entity.Step{})
	start, _ := w.path.at(0)
	w.avatar = avatar{X: float32(start.x), Y: float32(start.y)} // at rest, or others would draw it walking before play
	if err := w.look(); err != nil {
		return err
	}
	w.id, err = w.avatars.Spawn(w.avatar)
	return err
}

func (w *walker) step(now time.Duration) error {
	p, v := w.path.at(now)
	if next := (avatar{float32(p.x), float32(p.y), float32(v.x), float32(v.y), w.avatar.Step}); next != w.avatar {
		w.avatar = next
		w.avatar.Step++
	}
	w.seat.Sees(w.avatars.Len())
	if err := w.look(); err != nil {
		return err
	}
	return w.write(now)
}

func (w *walker) look() error {
	if w.View == 0 {
		return nil
	}
	return w.seat.SetArea(clientsdk.Area{Center: w.avatar.motion().Pos, Radius: float32(w.View)})
}

func (w *walker) write(now time.Duration) (err error) {
	if w.seat.Frame < w.Every && now < w.writeAt-w.seat.Frame/2 {
		return nil
	}
	w.writeAt = max(cmp.Or(w.writeAt, now)+w.Every, now)
	switch w.Writes {
	case Auto:
		_, err = w.avatars.Move(w.id, w.avatar)
	case Lazy:
		err = w.avatars.Write(w.id, w.avatar)
	default:
		_, err = w.avatars.WriteTimed(w.id, w.avatar, w.Delta)
	}
	return err
}

// draw measures how far each other walker is from where this one would draw it.
func (w *walker) draw(room []*walker) {
	for i, other := range room {
		if i == len(w.truths) {
			w.truths = append(w.truths, newPath(w.path.seed, other.seat.Index, w.World))
		}
		if drawn, ok := w.avatars.Position(other.id); ok && other != w {
			truth, _ := w.truths[i].at(w.seat.run.elapsed())
			w.seat.PositionError(math.Hypot(float64(drawn.X)-truth.x, float64(drawn.Y)-truth.y))
		}
	}
}
