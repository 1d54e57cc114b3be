package scene

import (
	"image/color"
	"strconv"

	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// painter draws one frame.
type painter struct {
	*canvas.Canvas
	*Frame
}

// Draw puts the frame on a canvas that was begun with Width and Height.
func Draw(c *canvas.Canvas, f *Frame) {
	p := painter{c, f}
	p.header()
	for i := range f.Panes {
		p.pane(i)
	}
	p.legend()
	p.graph(p.card(0, "Entities that differ between the panes"))
	if tab := p.card(tabsCard, ""); f.inspecting() {
		p.inspector(tab)
	} else {
		p.ring(tab)
	}
	p.card(controlsCard, "Break the network")
	p.controls()
	p.toolbar()
}

// card draws an empty card and returns the room under its title.
func (p painter) card(i int, title string) rect {
	r := cardRect(i)
	p.Box(r, 10, surface)
	p.Text(pt(r.X+padding, r.Y+21), headingFont, ink, title)
	return area(r.X+padding, r.Y+40, r.W-2*padding, r.H-40-padding)
}

func (p painter) header() {
	p.Text(pt(edge+2, 33), titleFont, ink, "Driftless")
	p.Text(pt(edge+3, 61), smallFont, muted, "one game, three servers")

	story := Tell(p.Frame)
	tint := [...]color.NRGBA{calm: green, drifting: yellow, alarmed: orange}[story.mood]
	banner := area(180, 14, Width-180-edge-112, 62)
	p.Box(banner, 10, surface)
	p.Disc(pt(banner.X+24, 34), 10, fade(tint, 0.22))
	p.Disc(pt(banner.X+24, 34), 5, tint)
	p.Text(pt(banner.X+44, 34), statusFont, tint, story.Status)
	p.Text(pt(banner.X+44, 59), bodyFont, ink, story.Hint)
	p.group(pt(Width-edge-50, 45))
}

// group draws the relays and the links between them, with a gap in each broken link.
func (p painter) group(middle point) {
	const dots = 10
	nodes := [control.Relays]point{pt(middle.X-36, middle.Y+19), pt(middle.X, middle.Y-20), pt(middle.X+36, middle.Y+19)}
	for a, from := range nodes {
		b := (a + 1) % len(nodes)
		along := func(t float32) point { return pt(from.X+(nodes[b].X-from.X)*t, from.Y+(nodes[b].Y-from.Y)*t) }
		if !p.State.Linked(a, b) {
			p.TextCentred(along(0.5), statusFont, orange, "×")
			continue
		}
		for d := range dots {
			p.Disc(along(float32(d)/dots), 1.5, green)
		}
	}
	for i, at := range nodes {
		p.relay(at, i)
	}
}

func (p painter) relay(at point, i int) {
	tint := bodyColour(world.Team(i + 1))
	if p.State.Down[i] {
		tint = lit
	}
	p.Disc(at, 11, tint)
	p.TextCentred(at, headingFont, Background, strconv.Itoa(i+1))
}

// tag draws a word on a small plate.
func (p painter) tag(middle point, text string, plate color.NRGBA) {
	w := p.Width(tagFont, text) + 12
	p.Box(area(middle.X-w/2, middle.Y-8, w, 16), 5, plate)
	p.TextCentred(middle, tagFont, Background, text)
}
