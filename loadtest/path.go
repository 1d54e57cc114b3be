package loadtest

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	// At this speed, in units a second, a unit of error is 10 ms of walking.
	walkSpeed = 100

	shortestLeg   = 300 * time.Millisecond
	longestLeg    = 2 * time.Second
	standingShare = 0.2
)

type vector struct{ x, y float64 }

// path is where one walker is at every time. It depends only on the seed and the bot, so each observer
// works out the truth for itself. It remembers the current leg, which makes rising times cheap.
type path struct {
	seed, bot uint64
	side      float64 // of the square world

	random     *rand.Rand
	start, end time.Duration
	// These ignore the walls, which fold puts back.
	from, velocity vector
}

func newPath(seed uint64, bot int, side float64) *path {
	p := &path{seed: seed, bot: uint64(bot), side: side}
	p.rewind()
	return p
}

func (p *path) rewind() {
	p.random = rand.New(rand.NewPCG(p.seed, ^p.bot)) // not the sequence of Seat.Rand
	p.start, p.end, p.velocity = 0, 0, vector{}
	p.from = vector{p.random.Float64() * p.side, p.random.Float64() * p.side}
}

// at returns the position and the velocity at a time that is not negative.
func (p *path) at(t time.Duration) (position, velocity vector) {
	if t < p.start {
		p.rewind()
	}
	for t >= p.end {
		p.turn()
	}
	free := p.along(t)
	position.x, velocity.x = p.fold(free.x, p.velocity.x)
	position.y, velocity.y = p.fold(free.y, p.velocity.y)
	return position, velocity
}

func (p *path) along(t time.Duration) vector {
	seconds := (t - p.start).Seconds()
	return vector{p.from.x + p.velocity.x*seconds, p.from.y + p.velocity.y*seconds}
}

func (p *path) turn() {
	p.from = p.along(p.end)
	p.start = p.end
	p.end += shortestLeg + time.Duration(p.random.Int64N(int64(longestLeg-shortestLeg)))
	sin, cos := math.Sincos(p.random.Float64() * 2 * math.Pi)
	p.velocity = vector{walkSpeed * cos, walkSpeed * sin}
	if p.random.Float64() < standingShare {
		p.velocity = vector{}
	}
}

// fold bounces free movement along one axis off the walls.
func (p *path) fold(x, v float64) (position, velocity float64) {
	x -= 2 * p.side * math.Floor(x/(2*p.side))
	if x > p.side {
		return 2*p.side - x, 0 - v // never a negative zero
	}
	return x, v
}
