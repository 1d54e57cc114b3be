package canvas

import "image"

// AtlasSize is the width and height of the texture that every Quad samples.
const AtlasSize = 2048

// Patch is pixels to put in the atlas before drawing: white, in premultiplied RGBA.
type Patch struct {
	Bounds image.Rectangle
	Pixels []byte
}

// atlas hands out places in the texture, in rows from the top.
type atlas struct {
	next      image.Point
	rowHeight int
	full      bool
	patches   []Patch
}

// add stores a sprite whose coverage at each pixel is given by alpha. If there is no room
// it returns an empty rectangle, and the canvas starts a fresh atlas with the next frame.
func (a *atlas) add(size image.Point, alpha func(x, y int) uint8) image.Rectangle {
	if a.next.X+size.X > AtlasSize {
		a.next, a.rowHeight = image.Pt(0, a.next.Y+a.rowHeight+1), 0
	}
	if a.next.Y+size.Y > AtlasSize {
		a.full = true
	}
	if a.full || size.X <= 0 || size.Y <= 0 {
		return image.Rectangle{}
	}
	bounds := image.Rectangle{Min: a.next, Max: a.next.Add(size)}
	a.next.X += size.X + 1
	a.rowHeight = max(a.rowHeight, size.Y)

	pixels := make([]byte, 0, 4*size.X*size.Y)
	for y := range size.Y {
		for x := range size.X {
			v := alpha(x, y)
			pixels = append(pixels, v, v, v, v)
		}
	}
	a.patches = append(a.patches, Patch{bounds, pixels})
	return bounds
}
