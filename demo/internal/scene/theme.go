package scene

import (
	"image/color"
	"time"

	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// Background is the colour behind the picture, and round it in a window of another shape.
var Background = rgb(0x0d1019)

// Yellow means "differs" and nothing else, so no team may have it.
var (
	surface = rgb(0x171c2b)
	raised  = rgb(0x262e45)
	lit     = rgb(0x364060)
	ink     = rgb(0xeef1f8)
	muted   = rgb(0x9aa4bd)
	faint   = rgb(0x66718f)
	yellow  = rgb(0xffd84d)
	green   = rgb(0x7be08a)
	orange  = rgb(0xff9352)
	gold    = rgb(0xe9b872)
	wood    = rgb(0x9a6234)
	blue    = rgb(0x6cb8ff)

	bodyColours  = [...]color.NRGBA{faint, rgb(0xff8a93), rgb(0x55ecc5), rgb(0xb0a8ff), ink}
	paintColours = [...]color.NRGBA{rgb(0x212840), rgb(0xc74d62), rgb(0x1a9682), rgb(0x5d55c9), ink}
)

var (
	titleFont   = canvas.Font{Typeface: canvas.Bold, Size: 26}
	statusFont  = canvas.Font{Typeface: canvas.Bold, Size: 18}
	headingFont = canvas.Font{Typeface: canvas.Bold, Size: 14}
	bodyFont    = canvas.Font{Typeface: canvas.Regular, Size: 14}
	smallFont   = canvas.Font{Typeface: canvas.Regular, Size: 12.5}
	tagFont     = canvas.Font{Typeface: canvas.Bold, Size: 11}
	stampFont   = canvas.Font{Typeface: canvas.Mono, Size: 12}
)

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 255}
}

func bodyColour(t world.Team) color.NRGBA { return bodyColours[t.Known()] }

func paintColour(t world.Team) color.NRGBA { return paintColours[t.Known()] }

func fade(c color.NRGBA, opacity float32) color.NRGBA {
	c.A = uint8(float32(c.A) * min(max(opacity, 0), 1))
	return c
}

// phase says how far an animation that began at start has come, from 0 to 1.
func phase(now, start time.Time, length time.Duration) float32 {
	return float32(min(max(now.Sub(start), 0), length)) / float32(length)
}
