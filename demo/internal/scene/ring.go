package scene

import (
	"math"
	"slices"
	"strconv"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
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

// arc returns how many hops of the full ring lead from one relay to another, or right round to itself.
func arc(from, to entity.RelayID) int { return (int(to)-int(from)+control.Relays-1)%control.Relays + 1 }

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
	switch members := len(p.State.Group.Ring(1)); {
	case p.State.RingBroken():
		text, tint = "The ring is broken, so each opening shows only to its own player.", orange
		more = "Nothing is lost: once it is whole, they go round and show."
	case members == 1:
		text, tint = "One relay is left, and it is a ring by itself.", green
	case members < control.Relays:
		text, tint = "The ring has closed over the two relays that are left.", green
	}
	p.Paragraph(area(r.X, r.Y+r.H-30, r.W+padding, 16), smallFont, tint, text)
	p.Paragraph(area(r.X, r.Y+r.H-13, r.W+padding, 16), smallFont, muted, more)
}

func (p painter) ringDiagram(middle point) {
	const dots = 12
	ring := p.State.Group.Ring(1)
	for n, from := range ring {
		to := ring[(n+1)%len(ring)]
		start, hops := float32(from-1), arc(from, to)
		if from != to && !p.State.Linked(int(from)-1, int(to)-1) {
			p.TextCentred(onRing(middle, start+float32(hops)/2), statusFont, orange, "×")
			continue
		}
		for d := range dots * hops {
			p.Disc(onRing(middle, start+float32(d)/dots), 1.5, faint)
		}
	}
	for _, id := range ring {
		p.relay(onRing(middle, float32(id-1)), int(id)-1)
	}
	for _, t := range slices.Backward(p.Trips) {
		route := t.Route()
		if past := t.Shown - float32(len(route)-1); past > 0 && past < 1 { // the last relay tells the others
			for _, id := range ring {
				p.Ring(onRing(middle, float32(id-1)), 12+7*past, 2.5, green)
			}
		} else if past <= 0 {
			hop := int(t.Shown)
			from, to := route[hop], route[(hop+1)%len(route)]
			at := onRing(middle, float32(from-1)+(t.Shown-float32(hop))*float32(arc(from, to))+0.17)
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
	route := t.Route()
	for hop, id := range route {
		lap, place := hop/(len(route)/2), hop%(len(route)/2)
		at, plate, digit := pt(r.X+121+float32(lap*63+place*19)-9.5*float32(len(route)/2-1), y), raised, faint
		if float32(hop) <= t.Shown {
			plate, digit = bodyColour(world.Team(id)), Background
		}
		p.Disc(at, 8, plate)
		p.TextCentred(at, tagFont, digit, strconv.Itoa(int(id)))
	}
	state, tint := "hidden", gold
	if t.Shown > float32(len(route)-1) {
		state, tint = "visible", green
	}
	p.TextRight(pt(r.X+r.W, y), smallFont, tint, state)
}
