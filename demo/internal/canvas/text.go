package canvas

import (
	"image"
	"image/color"
	"strings"

	"golang.org/x/image/font"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// Font is a typeface at a size, in the picture's units.
type Font struct {
	Typeface *opentype.Font
	Size     float32
}

// shifts is at how many offsets within a pixel a glyph is kept, for even spacing at small sizes.
const shifts = 3

type glyphKey struct {
	font  Font
	char  rune
	shift int
}

type glyph struct {
	sprite  image.Rectangle
	offset  image.Point // from the pen to the sprite's corner
	advance float32     // in pixels
}

func (c *Canvas) glyph(f Font, char rune, shift int) glyph {
	g, ok := c.glyphs[glyphKey{f, char, shift}]
	if ok {
		return g
	}
	face, ok := c.faces[f]
	if !ok {
		var err error
		face, err = opentype.NewFace(f.Typeface, &opentype.FaceOptions{
			Size: float64(f.Size * c.scale), DPI: 72, Hinting: font.HintingNone,
		})
		if err != nil {
			return g
		}
		c.faces[f] = face
	}
	if bounds, mask, corner, advance, _ := face.Glyph(fixed.Point26_6{X: fixed.Int26_6(64 * shift / shifts)}, char); mask != nil {
		g = glyph{offset: bounds.Min, advance: float32(advance) / 64}
		g.sprite = c.atlas.add(bounds.Size(), func(x, y int) uint8 {
			return color.AlphaModel.Convert(mask.At(corner.X+x, corner.Y+y)).(color.Alpha).A
		})
	}
	c.glyphs[glyphKey{f, char, shift}] = g
	return g
}

// Text draws one line from at, which is level with the middle of the capitals. It returns the x where it ends.
func (c *Canvas) Text(at Point, f Font, tint color.NRGBA, text string) float32 {
	const halfCapital = 0.36
	start := c.pixel(Point{at.X, at.Y + f.Size*halfCapital})
	var pen float32
	for _, char := range text {
		x, shift := round(pen), 0
		if c.scale < 2 {
			x, shift = round(pen*shifts)/shifts, round(pen*shifts)%shifts
		}
		g := c.glyph(f, char, shift)
		corner := start.Add(g.offset).Add(image.Pt(x, 0))
		c.put(g.sprite, image.Rectangle{Min: corner, Max: corner.Add(g.sprite.Size())}, tint)
		pen += g.advance
	}
	return at.X + pen/c.scale
}

// TextCentred draws one line with its middle at at.
func (c *Canvas) TextCentred(at Point, f Font, tint color.NRGBA, text string) {
	c.Text(Point{at.X - c.Width(f, text)/2, at.Y}, f, tint, text)
}

// TextRight draws one line that ends at at.
func (c *Canvas) TextRight(at Point, f Font, tint color.NRGBA, text string) {
	c.Text(Point{at.X - c.Width(f, text), at.Y}, f, tint, text)
}

// Width returns the width of one line.
func (c *Canvas) Width(f Font, text string) float32 {
	var width float32
	for _, char := range text {
		width += c.glyph(f, char, 0).advance
	}
	return width / c.scale
}

// Paragraph draws text in r, breaking lines between words. Lines below r are left out.
func (c *Canvas) Paragraph(r Rect, f Font, tint color.NRGBA, text string) {
	height := f.Size * 1.4
	pen := Point{r.X, r.Y + height/2}
	for word := range strings.FieldsSeq(text) {
		if pen.X > r.X && pen.X+c.Width(f, word) > r.X+r.W {
			pen = Point{r.X, pen.Y + height}
		}
		if pen.Y > r.Y+r.H {
			return
		}
		pen.X = c.Text(pen, f, tint, word+" ")
	}
}
