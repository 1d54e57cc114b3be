package loadtest

import (
	"math"
	"time"

	"github.com/driftless-go/driftless/entity"
)

// Writes is how walkers publish their movement.
type Writes string

const (
	// Timed makes a timed write every frame.
	Timed Writes = "timed"
	// Lazy makes a lazy write every frame.
	Lazy Writes = "lazy"
)

type avatar struct {
	X, Y, VX, VY float32
	Step         uint32
}

var avatars = entity.NewKind[avatar]("loadtest-walker")

// crowd is the walkers of each room. It is complete before play starts.
type crowd map[*table][]*walker

type walker struct {
	seat    *Seat
	avatars *Tracked[avatar]
	id      entity.ID
	path    *path
	steps   uint32
	truths  []*path // an observer's own copies of the room's paths
}

// Walkers returns the built-in bots, for one run. Each moves one entity as a person would: a heading held
// for 0.3 to 2 s, and a fifth of the time standing. delta is the bound of their timed writes.
func Walkers(writes Writes, delta time.Duration) (NewBot, error) {
	if writes != Timed && writes != Lazy {
		return nil, invalid("writes are timed or lazy, not %q", writes)
	}
	if delta < 0 {
		return nil, invalid("Δ is negative (%v)", delta)
	}
	rooms := crowd{}
	return func(seat *Seat) (_ Bot, err error) {
		w := &walker{seat: seat, path: newPath(seat.run.cfg.Seed, seat.Index)}
		w.avatars = Track(seat, avatars, func(a avatar) uint64 { return uint64(a.Step) })
		rooms[seat.table] = append(rooms[seat.table], w)
		w.id, err = w.avatars.Spawn(w.next(0))
		return func(now time.Duration) (err error) {
			if writes == Timed {
				_, err = w.avatars.WriteTimed(w.id, w.next(now), delta)
			} else {
				err = w.avatars.Write(w.id, w.next(now))
			}
			if seat.Observer {
				w.compare(rooms[seat.table])
			}
			return err
		}, err
	}, nil
}

func (w *walker) next(now time.Duration) avatar {
	p, v := w.path.at(now)
	w.steps++
	return avatar{float32(p.x), float32(p.y), float32(v.x), float32(v.y), w.steps}
}

// compare measures how far each other walker is from where this one shows it.
func (w *walker) compare(room []*walker) {
	for i, other := range room {
		if i == len(w.truths) {
			w.truths = append(w.truths, newPath(w.path.seed, other.seat.Index))
		}
		if a, ok := w.avatars.Get(other.id); ok && other != w {
			truth, _ := w.truths[i].at(w.seat.run.elapsed())
			w.seat.PositionError(math.Hypot(float64(a.X)-truth.x, float64(a.Y)-truth.y))
		}
	}
}
