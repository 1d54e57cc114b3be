// Package spatial finds the items near a point in the plane.
package spatial

import (
	"math"

	"github.com/driftless-go/driftless/internal/wire"
)

// maxCell keeps a cell's coordinates, and the difference of two, within an int32.
const maxCell = 1e9

// Index is a uniform grid of square cells.
//
// Invariant: Near omits no item that is in range of the point at which it was last put.
type Index[T comparable] struct {
	side  float64
	cells map[cell]map[T]struct{}
}

type cell struct{ x, y int32 }

// NewIndex returns an empty index. Searches are quickest when their radius is about the side of a cell.
func NewIndex[T comparable](side float32) *Index[T] {
	return &Index[T]{side: float64(side), cells: map[cell]map[T]struct{}{}}
}

// Insert adds an item at a point.
func (x *Index[T]) Insert(item T, at wire.Point) {
	c := x.cellOf(at)
	if x.cells[c] == nil {
		x.cells[c] = map[T]struct{}{}
	}
	x.cells[c][item] = struct{}{}
}

// Remove takes out an item that was last put at the given point.
func (x *Index[T]) Remove(item T, at wire.Point) {
	c := x.cellOf(at)
	delete(x.cells[c], item)
	if len(x.cells[c]) == 0 {
		delete(x.cells, c)
	}
}

// Move takes an item from one point to another.
func (x *Index[T]) Move(item T, from, to wire.Point) {
	if x.cellOf(from) != x.cellOf(to) {
		x.Remove(item, from)
		x.Insert(item, to)
	}
}

// Near visits every item within radius of center, and some that are further, in no fixed order.
func (x *Index[T]) Near(center wire.Point, radius float32, visit func(T)) {
	cx, cy, r := float64(center.X), float64(center.Y), float64(radius)
	low, high := x.cellAt(cx-r, cy-r), x.cellAt(cx+r, cy+r)
	visitCell := func(c cell) {
		for item := range x.cells[c] {
			visit(item)
		}
	}

	inRange := (int64(high.x-low.x) + 1) * (int64(high.y-low.y) + 1)
	if inRange > int64(len(x.cells)) { // a huge radius must not walk billions of empty cells
		for c := range x.cells {
			visitCell(c)
		}
		return
	}
	for c := low; c.x <= high.x; c.x++ {
		for c.y = low.y; c.y <= high.y; c.y++ {
			visitCell(c)
		}
	}
}

func (x *Index[T]) cellOf(p wire.Point) cell { return x.cellAt(float64(p.X), float64(p.Y)) }

func (x *Index[T]) cellAt(px, py float64) cell { return cell{x.coordinate(px), x.coordinate(py)} }

func (x *Index[T]) coordinate(f float64) int32 {
	if math.IsNaN(f) {
		return 0
	}
	return int32(min(max(math.Floor(f/x.side), -maxCell), maxCell))
}
