package scene

import "github.com/driftless-go/driftless/demo/internal/world"

func (p painter) legend() {
	entries := []struct {
		icon func(point)
		text string
	}{
		{func(at point) { p.avatar(at, Figure{Avatar: world.Avatar{Team: world.Mint, Bot: true}}) }, "a bot"},
		{func(at point) { p.bomb(at) }, "paint bomb: only one player gets it"},
		{func(at point) { p.chest(at, true) }, "chest"},
		{func(at point) { p.timedMark(at, 1) }, "timed write: swerved or changed region, due within Δ"},
		{func(at point) { p.lazyMark(at, 1) }, "lazy write: sent when convenient"},
		{func(at point) { p.differsMark(area(at.X-10, at.Y-10, 20, 20)) }, "not the same in every pane"},
	}
	const iconWidth, spacing = 28, 26
	width := float32(-spacing)
	for _, e := range entries {
		width += iconWidth + p.Width(smallFont, e.text) + spacing
	}
	x := (Width - width) / 2
	for _, e := range entries {
		e.icon(pt(x+11, legendY))
		x = p.Text(pt(x+iconWidth, legendY), smallFont, muted, e.text) + spacing
	}
}
