package canvas

import (
	"image"
	"iter"
)

// damage finds the parts of the screen that a frame changes. Under software GL
// a frame costs what it fills, and most of a frame is the same as the one before.
type damage struct {
	screen image.Rectangle
	cell   int // the side of a square of the grid, in pixels
	// A cell's hash covers, in order, every quad that touches it.
	hashes, previous []uint64
	clipped          []Quad
}

// newDamage returns a damage to which all of the first frame is new.
func newDamage(screen image.Point, cell int) damage {
	cells := (screen.X/cell + 1) * (screen.Y/cell + 1)
	return damage{
		screen: image.Rectangle{Max: screen}, cell: cell,
		hashes: make([]uint64, cells), previous: make([]uint64, cells),
	}
}

// changed returns the parts of the quads that lie in cells that differ from the last call's.
func (d *damage) changed(quads []Quad) []Quad {
	d.hashes, d.previous, d.clipped = d.previous, d.hashes, d.clipped[:0]
	clear(d.hashes)
	for _, q := range quads {
		h := q.hash()
		for i := range d.under(q.To) {
			d.hashes[i] = mix(d.hashes[i], h)
		}
	}
	for _, q := range quads {
		for i, cell := range d.under(q.To) {
			if d.hashes[i] != d.previous[i] {
				d.clipped = append(d.clipped, q.clip(cell))
			}
		}
	}
	return d.clipped
}

// under yields the index and the bounds of each cell that r touches.
func (d *damage) under(r image.Rectangle) iter.Seq2[int, image.Rectangle] {
	return func(yield func(int, image.Rectangle) bool) {
		r, columns := r.Intersect(d.screen), d.screen.Dx()/d.cell+1
		for row := r.Min.Y / d.cell; row*d.cell < r.Max.Y; row++ {
			for column := r.Min.X / d.cell; column*d.cell < r.Max.X; column++ {
				corner := image.Pt(column, row).Mul(d.cell)
				if !yield(row*columns+column, image.Rectangle{Min: corner, Max: corner.Add(image.Pt(d.cell, d.cell))}) {
					return
				}
			}
		}
	}
}

// clip relies on a quad being, along each axis, either true to size or stretched from one pixel.
func (q Quad) clip(r image.Rectangle) Quad {
	to := q.To.Intersect(r)
	from := to.Add(q.From.Min.Sub(q.To.Min))
	if q.From.Dx() == 1 {
		from.Min.X, from.Max.X = q.From.Min.X, q.From.Max.X
	}
	if q.From.Dy() == 1 {
		from.Min.Y, from.Max.Y = q.From.Min.Y, q.From.Max.Y
	}
	return Quad{from, to, q.Tint}
}

func (q Quad) hash() uint64 {
	h := uint64(q.Tint.R)<<24 | uint64(q.Tint.G)<<16 | uint64(q.Tint.B)<<8 | uint64(q.Tint.A)
	for _, p := range [...]image.Point{q.From.Min, q.From.Max, q.To.Min, q.To.Max} {
		h = mix(h, uint64(uint32(p.X))<<32|uint64(uint32(p.Y)))
	}
	return h
}

func mix(h, v uint64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	h = (h*odd ^ v) * odd
	return h ^ h>>32
}
