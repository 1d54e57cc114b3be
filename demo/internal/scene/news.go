package scene

import (
	"image/color"
	"slices"
	"time"
)

const (
	newsLife = 4 * time.Second
	mostNews = 3
)

// Tone says how a piece of news is coloured.
type Tone uint8

// The tones.
const (
	Plain Tone = iota
	Good
	Bad
)

type news struct {
	text   string
	tone   Tone
	posted time.Time
}

// Post shows a line over the pane's floor for a few seconds. A repeat replaces the earlier one.
func (p *Pane) Post(now time.Time, tone Tone, text string) {
	p.news = append(slices.DeleteFunc(p.news, func(n news) bool { return n.text == text }), news{text, tone, now})
	p.news = p.news[max(len(p.news)-mostNews, 0):]
}

func (p painter) news(i int) {
	floor := floorRect(i)
	middle := pt(floor.Centre().X, floor.Y+floor.H-18)
	for _, n := range slices.Backward(p.Panes[i].news) {
		opacity := min(8*(1-phase(p.Now, n.posted, newsLife)), 1)
		if opacity == 0 {
			return
		}
		tint := [...]color.NRGBA{Plain: ink, Good: green, Bad: orange}[n.tone]
		w := p.Width(smallFont, n.text) + 20
		p.Box(area(middle.X-w/2, middle.Y-11, w, 22), 11, fade(Background, 0.92*opacity))
		p.TextCentred(middle, smallFont, fade(tint, opacity), n.text)
		middle.Y -= 25
	}
}
