package scene

import (
	"time"

	"github.com/driftless-go/driftless/demo/internal/diff"
)

const (
	avatarRadius = 11
	emoteLife    = 2500 * time.Millisecond
)

func (p painter) avatars(i int) {
	pane := &p.Panes[i]
	for _, yours := range [...]bool{false, true} { // the person's own goes on top
		for _, f := range pane.Avatars {
			if (f.ID == p.You) != yours {
				continue
			}
			at := Locate(i, f.Shown)
			if p.Entities[f.ID] == diff.Differs {
				p.differsRing(at)
			}
			p.avatar(at, f)
			if f.Owner == pane.Host {
				p.crown(pt(at.X, at.Y-15))
			}
			p.labels(i, f)
		}
	}
}

func (p painter) differsRing(at point) {
	p.Disc(at, avatarRadius+5, fade(Background, 0.7))
	p.Ring(at, avatarRadius+5, 2, yellow)
}

// avatar draws a person round with a white rim, and a bot square with a visor.
func (p painter) avatar(at point, f Figure) {
	eyes, eyeColour := pt(at.X+2.5*f.Gaze.X, at.Y-1+2.5*f.Gaze.Y), Background
	if f.Bot {
		body := area(at.X-9, at.Y-9, 18, 18)
		p.Box(body.Inset(-2), 8, fade(Background, 0.8))
		p.Box(body, 6, bodyColour(f.Team))
		p.Box(area(eyes.X-6, eyes.Y-3.5, 12, 7), 3, Background)
		eyeColour = ink
	} else {
		p.Disc(at, avatarRadius+2, fade(Background, 0.8))
		p.Disc(at, avatarRadius, ink)
		p.Disc(at, avatarRadius-2, bodyColour(f.Team))
	}
	for _, side := range [...]float32{-3, 3} {
		h := float32(5)
		if f.Bot {
			h = 3
		}
		p.Box(area(eyes.X+side-1.5, eyes.Y-h/2, 3, h), 1.5, eyeColour)
	}
}

// labels puts a figure's name under it and what it calls out over it.
func (p painter) labels(i int, f Figure) {
	person, known := p.Panes[i].People[f.Owner]
	if !known {
		return
	}
	at, floor := Locate(i, f.Shown), floorRect(i)
	fit := func(y, w, h float32) rect {
		return area(min(max(at.X-w/2, floor.X), floor.X+floor.W-w), y-h/2, w, h)
	}
	name, plate, text := person.Name, fade(Background, 0.75), ink
	if f.ID == p.You {
		name, plate, text = name+" (you)", ink, Background
	} else if person.Away {
		name, text = name+" (away)", muted
	}
	drop := float32(21)
	if at.Y+drop > floor.Y+floor.H {
		drop = -28 // over the head and any crown, to keep off the score
	}
	r := fit(at.Y+drop, p.Width(tagFont, name)+10, 15)
	p.Box(r, 5, plate)
	p.TextCentred(r.Centre(), tagFont, text, name)

	if opacity := min(6*(1-phase(p.Now, person.Spoke, emoteLife)), 1); opacity > 0 {
		r = fit(at.Y-32, p.Width(headingFont, person.Phrase.String())+18, 24)
		p.Box(r.Inset(-2), 12, fade(Background, 0.8*opacity))
		p.Diamond(pt(at.X, r.Y+r.H), 6, fade(bodyColour(f.Team), opacity))
		p.Box(r, 10, fade(bodyColour(f.Team), opacity))
		p.TextCentred(r.Centre(), headingFont, fade(Background, opacity), person.Phrase.String())
	}
}

func (p painter) crown(at point) {
	p.Box(area(at.X-9, at.Y-6.5, 18, 12.5), 4, fade(Background, 0.8))
	for _, x := range [...]float32{-4.5, 0, 4.5} {
		p.Diamond(pt(at.X+x, at.Y), 3, gold)
		p.Disc(pt(at.X+1.15*x, at.Y-3.5), 1.4, gold)
	}
	p.Fill(area(at.X-6.5, at.Y, 13, 4), gold)
}

func (p painter) bombs(i int) {
	for _, b := range p.Panes[i].Bombs {
		at := Locate(i, b.At)
		if p.Entities[b.ID] == diff.Differs {
			p.differsRing(at)
		}
		p.bomb(at)
	}
}

func (p painter) bomb(at point) {
	p.Box(area(at.X+2, at.Y-11, 6, 7), 2, ink)
	p.Disc(at, 10, ink)
	p.Disc(at, 8.5, Background)
	p.Disc(pt(at.X-3, at.Y-3), 2, ink)
	flicker := float32(p.Now.UnixMilli() / 200 % 2)
	p.Disc(pt(at.X+8, at.Y-12), 3+flicker, orange)
	p.Disc(pt(at.X+8, at.Y-12), 1.5, ink)
}
