package scene

import (
	"fmt"
	"time"

	"github.com/driftless-go/driftless/demo/internal/diff"
	"github.com/driftless-go/driftless/demo/internal/world"
)

func (p painter) pane(i int) {
	r := paneRect(i)
	p.Box(r, 10, surface)
	if p.State.Cut[i] || p.State.Down[i] {
		p.Outline(r, 10, 2, orange)
	}
	p.paneHeading(i)
	p.floor(i)
	p.marks(i)
	p.score(i)
	p.roster(i)
	p.chests(i)
	p.bombs(i)
	p.avatars(i)
	p.highlights(i)
	p.news(i)
	if !p.Panes[i].Connected {
		floor := floorRect(i)
		p.Fill(floor, fade(Background, 0.6))
		p.TextCentred(floor.Centre(), statusFont, ink, "Looking for a relay…")
	}
}

func (p painter) paneHeading(i int) {
	r, pane := paneRect(i), &p.Panes[i]
	y := r.Y + 21
	p.Disc(pt(r.X+padding+5, y), 5, bodyColour(world.Team(i+1)))
	end := p.Text(pt(r.X+padding+17, y), headingFont, ink, fmt.Sprintf("Pane %d", i+1))
	if i == p.Home {
		p.tag(pt(end+50, y), "you play here", ink)
	}
	text, tint := fmt.Sprintf("on relay %d · %s round trip", pane.Relay, millis(pane.RTT)), muted
	switch {
	case !pane.Connected:
		text, tint = "reconnecting", orange
	case int(pane.Relay) != i+1:
		text, tint = fmt.Sprintf("on relay %d for now", pane.Relay), orange
	case p.State.Down[i]:
		text, tint = fmt.Sprintf("relay %d has gone silent", pane.Relay), orange
	case p.State.Cut[i]:
		text, tint = fmt.Sprintf("on relay %d, cut off from the others", pane.Relay), orange
	}
	p.TextRight(pt(r.X+r.W-padding, y), smallFont, tint, text)
}

func (p painter) floor(i int) {
	for cell := range world.Cell(world.Cells) {
		paint, r := p.Panes[i].Tiles[cell], cellRect(i, cell).Inset(1)
		if t := phase(p.Now, paint.Changed, 260*time.Millisecond); t < 1 {
			p.Box(r, 4, paintColour(paint.Was))
			r = r.Inset(9 * (1 - t) * (1 - t))
			p.Box(r, 4, paintColour(paint.Team))
			p.Box(r, 4, fade(bodyColour(paint.Team), 1-t))
		} else {
			p.Box(r, 4, paintColour(paint.Team))
		}
		if t := phase(p.Now, paint.Refused, 1500*time.Millisecond); t < 1 {
			p.Box(cellRect(i, cell).Inset(1), 4, fade(ink, 1-2*t))
			p.TextCentred(r.Centre(), statusFont, fade(orange, 4*(1-t)), "×")
		}
		if p.Tiles[cell] == diff.Differs {
			p.differsMark(cellRect(i, cell).Inset(1))
		}
	}
	floor, border := floorRect(i), fade(ink, 0.42)
	for x := world.RegionColumns; x < world.Columns; x += world.RegionColumns {
		p.Fill(area(floor.X+float32(x)*tileSize-1, floor.Y, 2, floor.H), border)
	}
	for y := world.RegionRows; y < world.Rows; y += world.RegionRows {
		p.Fill(area(floor.X, floor.Y+float32(y)*tileSize-1, floor.W, 2), border)
	}
}

// differsMark keeps to the edge and one corner of a tile, so that the paintings can still be compared.
func (p painter) differsMark(r rect) {
	p.Outline(r, 4, 1, fade(yellow, 0.45))
	corner := pt(r.X+r.W-5, r.Y+5)
	p.Disc(corner, 5, surface)
	p.Disc(corner, 3.5, yellow)
}

func (p painter) timedMark(at point, opacity float32) {
	p.Diamond(at, 9, fade(Background, 0.7*opacity))
	p.Diamond(at, 7, fade(ink, opacity))
}

func (p painter) lazyMark(at point, opacity float32) { p.Disc(at, 2.2, fade(ink, 0.85*opacity)) }

func (p painter) marks(i int) {
	for _, m := range p.Panes[i].Marks {
		at, opacity := Locate(i, m.At), 2*(1-phase(p.Now, m.Made, MarkLife))
		if !m.Timed {
			p.lazyMark(at, min(opacity, 1))
			continue
		}
		p.timedMark(at, min(opacity, 1))
		if t := phase(p.Now, m.Made, 500*time.Millisecond); t < 1 {
			p.Ring(at, 8+16*t, 2, fade(ink, 1-t))
		}
	}
}

// highlights rings what is pointed at in every pane, and what was just read in its own.
func (p painter) highlights(i int) {
	if p.Pointed != nil {
		if at, ok := p.place(i, p.Pointed.Target); ok {
			radius := float32(17)
			if p.Pointed.Target.IsTile() {
				radius = 6
			}
			p.Outline(area(at.X-16, at.Y-16, 32, 32), radius, 2.5, ink)
		}
	}
	if p.Read != nil && p.Read.Pane == i {
		if at, ok := p.place(i, p.Read.Target); ok {
			t := phase(p.Now, p.Read.Started, 700*time.Millisecond)
			p.Ring(at, 30-16*t, 3, fade(blue, 3*(1-t)))
		}
	}
}

func (p painter) place(i int, t Target) (point, bool) {
	if t.IsTile() {
		return Locate(i, t.Cell.Centre()), true
	}
	for _, f := range p.Panes[i].Avatars {
		if f.ID == t.Avatar {
			return Locate(i, f.Shown), true
		}
	}
	return point{}, false
}

// score shows each team's share of the floor, as this pane has it.
func (p painter) score(i int) {
	var held [len(paintColours)]int
	for _, paint := range p.Panes[i].Tiles {
		held[paint.Team.Known()]++
	}
	floor := floorRect(i)
	bar := area(floor.X+1, floor.Y+floor.H+6, floor.W-2, 16)
	p.Box(bar, 4, paintColour(world.NoTeam))
	for team, x := world.Coral, bar.X; team <= world.Violet; team++ {
		share := area(x, bar.Y, bar.W*float32(held[team])/world.Cells, bar.H)
		p.Box(share, 4, paintColour(team))
		if share.W > 20 {
			p.TextCentred(share.Centre(), tagFont, ink, fmt.Sprint(held[team]))
		}
		x += share.W
	}
}

// roster says who this pane takes to be in the room, and what the person owns.
func (p painter) roster(i int) {
	pane, floor := &p.Panes[i], floorRect(i)
	y, host := floor.Y+floor.H+38, "Nobody"
	if person, ok := pane.People[pane.Host]; ok {
		host = person.Name
	}
	p.crown(pt(floor.X+11, y))
	p.Text(pt(floor.X+24, y), smallFont, muted, fmt.Sprintf("%s hosts · %d playing", host, len(pane.People)))
	p.bag(i, pt(floor.X+floor.W, y))
}

func millis(d time.Duration) string {
	return fmt.Sprintf("%d ms", d.Round(time.Millisecond).Milliseconds())
}
