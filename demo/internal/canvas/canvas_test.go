package canvas

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"testing"
)

// display does in software what the graphics card does with a canvas.
type display struct {
	Canvas
	atlas, screen *image.RGBA
}

func newDisplay() *display {
	return &display{atlas: image.NewRGBA(image.Rect(0, 0, AtlasSize, 256)), screen: image.NewRGBA(image.Rect(0, 0, 310, 170))}
}

// show draws a picture with a dot at x, and returns how many pixels that filled.
func (d *display) show(x float32, label string) (filled int) {
	d.Begin(Point{200, 100}, d.screen.Rect.Size(), color.NRGBA{B: 40, A: 255})
	d.Box(Rect{5, 5, 190, 90}, 10, color.NRGBA{R: 200, A: 128})
	d.Outline(Rect{20, 20, 160, 60}, 6, 2, color.NRGBA{G: 255, A: 200})
	d.Text(Point{30, 40}, Font{Regular, 14}, color.NRGBA{255, 255, 255, 255}, label)
	d.Disc(Point{x, 70}, 9, color.NRGBA{G: 255, B: 255, A: 100})
	patches, quads := d.End()
	for _, p := range patches {
		draw.Draw(d.atlas, p.Bounds, &image.RGBA{Pix: p.Pixels, Stride: 4 * p.Bounds.Dx(), Rect: p.Bounds}, p.Bounds.Min, draw.Src)
	}
	for _, q := range quads {
		mask, w, h := image.NewRGBA(q.To), q.To.Dx(), q.To.Dy()
		for i := range w * h {
			mask.Pix[4*i+3] = d.atlas.RGBAAt(q.From.Min.X+i%w*q.From.Dx()/w, q.From.Min.Y+i/w*q.From.Dy()/h).A
		}
		draw.DrawMask(d.screen, q.To, image.NewUniform(q.Tint), image.Point{}, mask, q.To.Min, draw.Over)
		filled += w * h
	}
	return filled
}

func TestRedrawingWhatChangedGivesTheWholePicture(t *testing.T) {
	running, fresh := newDisplay(), newDisplay()
	whole := running.show(-3, "Δ = 100 ms")
	part := running.show(10, "Δ = 100 ms")
	if part == 0 || part > whole/4 {
		t.Errorf("moving a dot filled %d pixels, and the whole picture %d", part, whole)
	}
	running.show(150, "Δ = 2")
	fresh.show(150, "Δ = 2")
	if !bytes.Equal(running.screen.Pix, fresh.screen.Pix) {
		t.Error("earlier frames left traces")
	}
	if filled := running.show(150, "Δ = 2"); filled != 0 {
		t.Errorf("an unchanged frame filled %d pixels", filled)
	}
}
