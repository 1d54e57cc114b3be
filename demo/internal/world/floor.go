package world

import (
	"math"
	"strconv"

	"github.com/driftless-go/driftless/entity"
)

// The size of the floor and of its regions, in tiles.
const (
	Columns       = 15
	Rows          = 12
	Cells         = Columns * Rows
	RegionColumns = 5
	RegionRows    = 4
)

// margin keeps an avatar's body on the floor.
const margin = 0.45

// Vec is a position in tiles from the floor's top left corner, or a velocity in tiles a second.
type Vec struct{ X, Y float32 }

// Add returns v + u.
func (v Vec) Add(u Vec) Vec { return Vec{v.X + u.X, v.Y + u.Y} }

// Sub returns v - u.
func (v Vec) Sub(u Vec) Vec { return Vec{v.X - u.X, v.Y - u.Y} }

// Scale returns v times k.
func (v Vec) Scale(k float32) Vec { return Vec{v.X * k, v.Y * k} }

// Len returns the length of v.
func (v Vec) Len() float32 { return float32(math.Hypot(float64(v.X), float64(v.Y))) }

// Limit shortens v to length most, if it is longer.
func (v Vec) Limit(most float32) Vec {
	if n := v.Len(); n > most {
		return v.Scale(most / n)
	}
	return v
}

// Ease moves v towards target, closing about two thirds of the gap in each 1/rate seconds.
func (v Vec) Ease(target Vec, rate, seconds float64) Vec {
	return v.Add(target.Sub(v).Scale(float32(1 - math.Exp(-rate*seconds))))
}

// OnFloor returns the nearest place where an avatar can stand. It accepts
// whatever another player may have written, NaN included.
func (v Vec) OnFloor() Vec { return Vec{within(v.X, Columns), within(v.Y, Rows)} }

func within(x, size float32) float32 {
	if x >= margin {
		return min(x, size-margin)
	}
	return margin
}

// Cell returns the cell under v, or the nearest one.
func (v Vec) Cell() Cell {
	v = v.OnFloor()
	return Cell(int(v.Y)*Columns + int(v.X))
}

// Cell numbers a place on the floor, row by row, from 0 to Cells-1.
type Cell int

// Column returns the cell's column, from 0.
func (c Cell) Column() int { return int(c) % Columns }

// Row returns the cell's row, from 0.
func (c Cell) Row() int { return int(c) / Columns }

// Centre returns the middle of the cell.
func (c Cell) Centre() Vec { return Vec{float32(c.Column()) + 0.5, float32(c.Row()) + 0.5} }

func (c Cell) region() int {
	return c.Row()/RegionRows*(Columns/RegionColumns) + c.Column()/RegionColumns
}

// ID names the cell's tile, the same on every client.
func (c Cell) ID() entity.ID { return entity.Named(strconv.Itoa(int(c))) }

// CellOf reverses Cell.ID. It reports false for an id that names no cell.
func CellOf(id entity.ID) (Cell, bool) {
	n, err := strconv.Atoi(id.Name())
	return Cell(n), err == nil && n >= 0 && n < Cells && Cell(n).ID() == id
}
