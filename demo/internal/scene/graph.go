package scene

import (
	"fmt"
	"image/color"
	"strconv"

	"github.com/driftless-go/driftless/demo/internal/diff"
)

func (p painter) graph(r rect) {
	tint := green
	if p.Count.Differs > 0 {
		tint = yellow
	}
	p.TextRight(pt(r.X+r.W, r.Y-17), titleFont, tint, strconv.Itoa(p.Count.Differs))

	const step = 20
	top := (p.History.Peak()/step + 1) * step
	plot := area(r.X+r.W-2*diff.Samples+4, r.Y+8, 2*diff.Samples-4, r.H-30)
	base := plot.Y + plot.H
	level := func(n int) float32 { return base - plot.H*float32(n)/float32(top) }
	for _, n := range [...]int{0, top / 2, top} {
		p.Fill(area(plot.X, level(n), plot.W, 1), raised)
		p.TextRight(pt(plot.X-5, level(n)), smallFont, faint, strconv.Itoa(n))
	}

	width, previous := plot.W/diff.Samples, level(p.History.Samples[0].Differs)
	for i, s := range p.History.Samples {
		x, y := plot.X+float32(i)*width, level(s.Differs)
		if s.Fault {
			p.Fill(area(x, plot.Y, width, plot.H), fade(orange, 0.12))
		}
		if s.InFlight > 0 {
			above := level(s.Differs + s.InFlight)
			p.Fill(area(x, above, width, y-above), lit)
		}
		line := green
		if y < base || previous < base {
			line = yellow
			p.Fill(area(x, y, width, base-y), fade(yellow, 0.3))
		}
		p.Fill(area(x, min(y, previous)-1, width, max(y, previous)-min(y, previous)+2), line)
		previous = y
	}

	y, x := r.Y+r.H-5, plot.X
	for _, key := range []struct {
		tint color.NRGBA
		text string
	}{{yellow, "differ"}, {lit, "just on their way"}, {fade(orange, 0.35), "fault on"}} {
		p.Box(area(x, y-5, 10, 10), 2, key.tint)
		x = p.Text(pt(x+15, y), smallFont, muted, key.text) + 14
	}
	p.TextRight(pt(r.X+r.W, y), smallFont, faint, fmt.Sprintf("last %.0f s", (diff.Samples*diff.Interval).Seconds()))
}
