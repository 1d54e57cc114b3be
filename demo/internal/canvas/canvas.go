// Package canvas turns shapes and text into tinted rectangles of one texture. A whole frame
// is then one draw call, with no filtering, of only what changed. Sprites are
// made at the size at which they are shown, so the picture is sharp at any scale.
package canvas

import (
	"image"
	"image/color"
	"math"

	"golang.org/x/image/font"
)

// Point is a position in the picture's own units, which do not depend on the window.
type Point struct{ X, Y float32 }

// Rect is an area in the picture's units.
type Rect struct{ X, Y, W, H float32 }

// Contains reports whether p is inside r.
func (r Rect) Contains(p Point) bool {
	return p.X >= r.X && p.X < r.X+r.W && p.Y >= r.Y && p.Y < r.Y+r.H
}

// Inset returns r with d taken off each side.
func (r Rect) Inset(d float32) Rect { return Rect{r.X + d, r.Y + d, r.W - 2*d, r.H - 2*d} }

// Centre returns the middle of r.
func (r Rect) Centre() Point { return Point{r.X + r.W/2, r.Y + r.H/2} }

// Quad copies a part of the atlas to a part of the screen, both in pixels.
type Quad struct {
	From, To image.Rectangle
	Tint     color.NRGBA
}

// Canvas collects the quads of one frame. The zero value is ready for Begin.
type Canvas struct {
	scale  float32
	origin Point // of the picture, in pixels
	quads  []Quad

	// What follows lasts until the screen changes size or the atlas fills.
	damage damage
	atlas  atlas
	shapes map[shape]image.Rectangle
	glyphs map[glyphKey]glyph
	faces  map[Font]font.Face
}

// Begin starts a frame, with a picture of the given size fitted to the middle of the screen.
// The background must be opaque.
func (c *Canvas) Begin(picture Point, screen image.Point, background color.NRGBA) {
	const damageCell, smallestCell = 24, 8
	w, h := float32(max(screen.X, 1)), float32(max(screen.Y, 1))
	scale := min(w/picture.X, h/picture.Y)
	if scale != c.scale || screen != c.damage.screen.Max || c.atlas.full {
		c.damage = newDamage(screen, max(round(damageCell*scale), smallestCell))
		c.atlas = atlas{}
		c.shapes = map[shape]image.Rectangle{}
		c.glyphs = map[glyphKey]glyph{}
		c.faces = map[Font]font.Face{}
	}
	c.scale = scale
	c.origin = Point{float32(round((w - picture.X*scale) / 2)), float32(round((h - picture.Y*scale) / 2))}
	c.quads = c.quads[:0]
	c.put(c.solid(), c.damage.screen, background)
}

// End returns the sprites that are new since the last call, and the quads that turn the last
// frame into this one, from back to front. So the screen must be kept between frames.
// The quads are valid until the next End.
func (c *Canvas) End() ([]Patch, []Quad) {
	patches := c.atlas.patches
	c.atlas.patches = nil
	return patches, c.damage.changed(c.quads)
}

// Locate converts a pixel of the screen to the units of the latest frame's picture.
func (c *Canvas) Locate(pixel image.Point) Point {
	if c.scale == 0 {
		return Point{}
	}
	return Point{(float32(pixel.X) - c.origin.X) / c.scale, (float32(pixel.Y) - c.origin.Y) / c.scale}
}

func (c *Canvas) pixel(p Point) image.Point {
	return image.Pt(round(c.origin.X+p.X*c.scale), round(c.origin.Y+p.Y*c.scale))
}

func (c *Canvas) pixels(r Rect) image.Rectangle {
	return image.Rectangle{Min: c.pixel(Point{r.X, r.Y}), Max: c.pixel(Point{r.X + r.W, r.Y + r.H})}
}

func (c *Canvas) put(from, to image.Rectangle, tint color.NRGBA) {
	if !from.Empty() && !to.Empty() && tint.A > 0 {
		c.quads = append(c.quads, Quad{from, to, tint})
	}
}

func round(x float32) int { return int(math.Floor(float64(x) + 0.5)) }
