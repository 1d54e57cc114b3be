package scene

import (
	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
)

type (
	point = canvas.Point
	rect  = canvas.Rect
)

// The size of the picture, in its own units.
const (
	Width  = 1280
	Height = 836
)

// The picture is a header, a row of panes, a legend, a toolbar and a row of cards, in three columns.
const (
	edge        = 16
	gutter      = 12
	columnWidth = (Width - 2*edge - 2*gutter) / 3
	padding     = 14

	panesTop   = 88
	paneHeight = 448
	tileSize   = 26
	legendY    = panesTop + paneHeight + 20
	toolbarTop = legendY + 19
	cardsTop   = toolbarTop + 32 + 10
)

func pt(x, y float32) point { return point{X: x, Y: y} }

func area(x, y, w, h float32) rect { return rect{X: x, Y: y, W: w, H: h} }

func columnX(i int) float32 { return edge + float32(i)*(columnWidth+gutter) }

func paneRect(i int) rect { return area(columnX(i), panesTop, columnWidth, paneHeight) }

func cardRect(i int) rect { return area(columnX(i), cardsTop, columnWidth, Height-edge-cardsTop) }

func floorRect(i int) rect {
	const w, h = world.Columns * tileSize, world.Rows * tileSize
	return area(columnX(i)+(columnWidth-w)/2, panesTop+40, w, h)
}

// Locate returns where a place on the floor is drawn in a pane.
func Locate(pane int, v world.Vec) canvas.Point {
	floor := floorRect(pane)
	return pt(floor.X+v.X*tileSize, floor.Y+v.Y*tileSize)
}

// onFloor reverses Locate.
func onFloor(pane int, p point) world.Vec {
	floor := floorRect(pane)
	return world.Vec{X: (p.X - floor.X) / tileSize, Y: (p.Y - floor.Y) / tileSize}
}

func cellRect(pane int, c world.Cell) rect {
	middle := Locate(pane, c.Centre())
	return area(middle.X-tileSize/2, middle.Y-tileSize/2, tileSize, tileSize)
}

// paneAt returns the pane whose floor is under p.
func paneAt(p point) (int, bool) {
	for i := range control.Relays {
		if floorRect(i).Contains(p) {
			return i, true
		}
	}
	return 0, false
}
