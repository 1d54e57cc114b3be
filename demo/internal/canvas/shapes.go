package canvas

import (
	"image"
	"image/color"
	"math"
)

// shape describes a sprite, in pixels.
type shape struct {
	size    image.Point
	radius  int
	stroke  float32 // 0 fills the shape
	diamond bool
}

// coverage is how much of a pixel the shape covers, from the distance to its edge.
func (s shape) coverage(x, y int) uint8 {
	halfW, halfH, r := float64(s.size.X)/2, float64(s.size.Y)/2, float64(s.radius)
	dx, dy := math.Abs(float64(x)+0.5-halfW), math.Abs(float64(y)+0.5-halfH)
	r = min(r, halfW, halfH)
	qx, qy := dx-halfW+r, dy-halfH+r
	outside := math.Hypot(max(qx, 0), max(qy, 0)) + min(max(qx, qy), 0) - r
	if s.diamond {
		outside = (dx + dy - halfW) / math.Sqrt2
	}
	if s.stroke > 0 {
		outside = max(outside, -outside-float64(s.stroke))
	}
	return uint8(255 * min(max(0.5-outside, 0), 1))
}

func (c *Canvas) sprite(s shape) image.Rectangle {
	bounds, ok := c.shapes[s]
	if !ok {
		bounds = c.atlas.add(s.size, s.coverage)
		c.shapes[s] = bounds
	}
	return bounds
}

// solid returns one opaque pixel of the atlas.
func (c *Canvas) solid() image.Rectangle { return c.sprite(shape{size: image.Pt(3, 3)}).Inset(1) }

// Fill draws a rectangle with square corners, at least one pixel each way.
func (c *Canvas) Fill(r Rect, tint color.NRGBA) {
	to := c.pixels(r)
	to.Max = image.Pt(max(to.Max.X, to.Min.X+1), max(to.Max.Y, to.Min.Y+1))
	c.put(c.solid(), to, tint)
}

// Box draws a rectangle with round corners.
func (c *Canvas) Box(r Rect, radius float32, tint color.NRGBA) { c.Outline(r, radius, 0, tint) }

// Outline draws the edge of a Box, on its inside. A width of 0 fills it.
func (c *Canvas) Outline(r Rect, radius, width float32, tint color.NRGBA) {
	// A larger box is stretched from a small sprite, so that the atlas need not hold it.
	const largestWhole = 32
	to := c.pixels(r)
	s := shape{size: to.Size(), radius: round(radius * c.scale), stroke: width * c.scale}
	if max(r.W, r.H) <= largestWhole {
		c.put(c.sprite(s), to, tint)
		return
	}
	corner := min(max(s.radius, round(s.stroke)+1), to.Dx()/2, to.Dy()/2)
	s.size = image.Pt(2*corner+1, 2*corner+1)
	from := c.sprite(s)
	if from.Empty() {
		return
	}
	for part := range 9 {
		if part != 4 || width == 0 {
			c.put(ninth(from, corner, part), ninth(to, corner, part), tint)
		}
	}
}

// ninth returns one of the corners, the edges or the middle of r, numbered row by row.
func ninth(r image.Rectangle, corner, part int) image.Rectangle {
	xs := [...]int{r.Min.X, r.Min.X + corner, r.Max.X - corner, r.Max.X}
	ys := [...]int{r.Min.Y, r.Min.Y + corner, r.Max.Y - corner, r.Max.Y}
	return image.Rect(xs[part%3], ys[part/3], xs[part%3+1], ys[part/3+1])
}

// Disc draws a filled circle.
func (c *Canvas) Disc(at Point, radius float32, tint color.NRGBA) { c.Ring(at, radius, 0, tint) }

// Ring draws the edge of a Disc, on its inside. A width of 0 fills it.
func (c *Canvas) Ring(at Point, radius, width float32, tint color.NRGBA) {
	c.centred(at, radius, shape{radius: AtlasSize, stroke: width * c.scale}, tint)
}

// Diamond draws a square that stands on a corner.
func (c *Canvas) Diamond(at Point, radius float32, tint color.NRGBA) {
	c.centred(at, radius, shape{diamond: true}, tint)
}

// centred keeps sizes even, so that shapes round one point share their centre exactly.
func (c *Canvas) centred(at Point, radius float32, s shape, tint color.NRGBA) {
	r := max(round(radius*c.scale), 1)
	s.size = image.Pt(2*r, 2*r)
	corner := c.pixel(at).Sub(image.Pt(r, r))
	c.put(c.sprite(s), image.Rectangle{Min: corner, Max: corner.Add(s.size)}, tint)
}
