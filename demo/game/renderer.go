//go:build js || windows || darwin || desktop

package game

import (
	"image"
	"slices"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/driftless-go/driftless/demo/internal/canvas"
)

// maxQuads keeps a batch's vertices within 16-bit indices.
const maxQuads = 1 << 14

// renderer hands a canvas to the graphics card. The zero value is ready.
type renderer struct {
	atlas    *ebiten.Image
	vertices []ebiten.Vertex
	indices  []uint16
}

func (r *renderer) draw(screen *ebiten.Image, c *canvas.Canvas) {
	if r.atlas == nil {
		r.atlas = ebiten.NewImageWithOptions(image.Rect(0, 0, canvas.AtlasSize, canvas.AtlasSize), &ebiten.NewImageOptions{Unmanaged: true})
	}
	patches, quads := c.End()
	for _, p := range patches {
		r.atlas.SubImage(p.Bounds).(*ebiten.Image).WritePixels(p.Pixels)
	}
	for batch := range slices.Chunk(quads, maxQuads) {
		r.vertices, r.indices = r.vertices[:0], r.indices[:0]
		for i := range batch {
			r.add(&batch[i])
		}
		screen.DrawTriangles(r.vertices, r.indices, r.atlas, nil)
	}
}

func (r *renderer) add(q *canvas.Quad) {
	n := uint16(len(r.vertices))
	r.indices = append(r.indices, n, n+1, n+2, n+1, n+3, n+2)
	v := ebiten.Vertex{
		ColorR: float32(q.Tint.R) / 255, ColorG: float32(q.Tint.G) / 255,
		ColorB: float32(q.Tint.B) / 255, ColorA: float32(q.Tint.A) / 255,
	}
	for corner := range 4 {
		right, low := corner%2, corner/2
		v.DstX, v.DstY = float32(q.To.Min.X+right*q.To.Dx()), float32(q.To.Min.Y+low*q.To.Dy())
		v.SrcX, v.SrcY = float32(q.From.Min.X+right*q.From.Dx()), float32(q.From.Min.Y+low*q.From.Dy())
		r.vertices = append(r.vertices, v)
	}
}
