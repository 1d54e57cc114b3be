package scene

import (
	"math"
	"slices"
	"strconv"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
)

const ringRadius = 38

// Trip is a causal write as drawn.
type Trip struct {
	control.Journey
	Name string
	// Shown is the stage that the picture has come to, which is never ahead of the real one.
	Shown float32
}

// onRing returns the point so many hops on from relay 1, clockwise from the lower left.
func onRing(middle point, hops float32) point {
	sin, cos := math.Sincos(2 * math.Pi * float64(hops-1) / control.Relays)
	return pt(middle.X+ringRadius*float32(sin), middle.Y-ringRadius*float32(cos))
}

func (p painter) ring(r rect) {
	p.ringDiagram(pt(r.X+ringRadius+8, r.Y+ringRadius+15))
	list := area(r.X+2*ringRadius+30, r.Y, r.W-2*ringRadius-30, 100)
	if len(p.Trips) == 0 {
		p.Paragraph(area(list.X, list.Y+24, list.W, 60), bodyFont, ink, "Walk into a chest. Opening it and gaining its item are one transaction.")
	} else {
		p.Text(pt(list.X, list.Y+7), smallFont, faint, "opened by")
		p.TextCentred(pt(list.X+121, list.Y+7), smallFont, faint, "lap 1")
		p.TextCentred(pt(list.X+184, list.Y+7), smallFont, faint, "lap 2")
	}
	for n, t := range p.Trips {
		p.trip(area(list.X, list.Y+17+float32(n)*21, list.W, 20), t)
	}

	text, tint := "Others see the chest open and the item gained after two laps.", muted
	more := "This is a slow replay. For real waits, add delay or cut a relay off."
	if p.State.Broken() {
		text, tint = "The ring is broken, so each opening shows only to its own player.", orange
		more = "Nothing is lost: heal it, and they go round and show everywhere."
	}
	p.Paragraph(area(r.X, r.Y+r.H-30, r.W+padding, 16), smallFont, tint, text)
	p.Paragraph(area(r.X, r.Y+r.H-13, r.W+padding, 16), smallFont, muted, more)
}

func (p painter) ringDiagram(middle point) {
	const dots = 12
	for a := range control.Relays {
		if !p.State.Linked(a, (a+1)%control.Relays) {
			p.TextCentred(onRing(middle, float32(a)+0.5), statusFont, orange, "×")
			continue
		}
		for d := range dots {
			p.Disc(onRing(middle, float32(a)+float32(d)/dots), 1.5, faint)
		}
	}
	for i := range control.Relays {
		p.relay(onRing(middle, float32(i)), i)
	}
	for _, t := range slices.Backward(p.Trips) {
		if t.Shown > control.LastHop && t.Shown < control.Visible { // the last relay tells the others
			for i := range control.Relays {
				p.Ring(onRing(middle, float32(i)), 12+7*(t.Shown-control.LastHop), 2.5, green)
			}
		} else if t.Shown <= control.LastHop {
			at := onRing(middle, float32(t.Origin)-1+t.Shown+0.17)
			p.Box(area(at.X-8, at.Y-7, 16, 14), 4, Background)
			p.Box(area(at.X-6, at.Y-5, 12, 10), 3, gold)
			p.Fill(area(at.X-6, at.Y-1, 12, 2), wood)
		}
	}
}

// trip lists the relays that a write passes, in order, lit as far as it has come.
func (p painter) trip(r rect, t Trip) {
	y, name := r.Centre().Y, []rune(t.Name)
	for p.Width(smallFont, string(name)) > 88 {
		name = name[:len(name)-1]
	}
	p.Text(pt(r.X, y), smallFont, ink, string(name))
	for hop := range control.LastHop + 1 {
		id := (int(t.Origin)-1+hop)%control.Relays + 1
		at, plate, digit := pt(r.X+102+float32(hop*19+hop/control.Relays*6), y), raised, faint
		if float32(hop) <= t.Shown {
			plate, digit = bodyColour(world.Team(id)), Background
		}
		p.Disc(at, 8, plate)
		p.TextCentred(at, tagFont, digit, strconv.Itoa(id))
	}
	state, tint := "hidden", gold
	if t.Shown > control.LastHop {
		state, tint = "visible", green
	}
	p.TextRight(pt(r.X+r.W, y), smallFont, tint, state)
}
