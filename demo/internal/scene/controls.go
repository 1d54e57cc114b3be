package scene

import (
	"fmt"
	"image/color"
	"slices"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
)

const tabsCard, controlsCard = 1, 2

// button is one command, with its place and its key. Drawing and input share these.
type button struct {
	rect    rect
	key     rune
	label   string
	command control.Command
	// urgent marks the way out of a fault or a pause.
	urgent bool
}

func (b button) enabled(s control.State) bool {
	_, err := s.Apply(b.command)
	return err == nil
}

// half returns the left (0) or right (1) place in a row of buttons at the foot of r.
func half(r rect, side int) rect {
	w := (r.W - 2*10 - 8) / 2
	return area(r.X+10+float32(side)*(w+8), r.Y+r.H-42, w, 32)
}

func buttons(s control.State) []button {
	var all []button
	for i := range control.Relays {
		id := i + 1
		cut := button{half(paneRect(i), 0), rune('1' + i), fmt.Sprintf("Cut relay %d off", id), control.Command{Op: control.Cut, Value: id}, s.Cut[i]}
		if s.Cut[i] {
			cut.label, cut.command.Op = fmt.Sprintf("Reconnect relay %d", id), control.Mend
		}
		kill := button{half(paneRect(i), 1), rune('4' + i), fmt.Sprintf("Kill relay %d", id), control.Command{Op: control.Kill, Value: id}, s.Down[i]}
		if s.Down[i] {
			kill.label, kill.command.Op = fmt.Sprintf("Restart relay %d", id), control.Restart
		}
		all = append(all, cut, kill)
	}
	heal := button{half(cardRect(controlsCard), 0), 'h', "Heal everything", control.Command{Op: control.Heal}, s.Broken()}
	pause := button{half(cardRect(controlsCard), 1), 'p', "Pause all writers", control.Command{Op: control.Pause}, s.Paused}
	if s.Paused {
		pause.label, pause.command.Op = "Resume writers", control.Resume
	}
	return append(all, heal, pause)
}

// slider is one setting, with the values at which it stops.
type slider struct {
	key         rune
	label, unit string
	op          control.Op
	stops       []int
	value       int
}

func sliders(s control.State) []slider {
	return []slider{
		{'k', "Delay", " ms", control.SetDelay, []int{0, 25, 50, 100, 150, 250}, int(s.Delay / time.Millisecond)},
		{'l', "Packet loss", "%", control.SetLoss, []int{0, 5, 10, 20, 30, 40}, s.Loss},
		{'t', "Time bound Δ", " ms", control.SetDelta, []int{20, 50, 100, 250, 500, 1000}, int(s.Delta / time.Millisecond)},
	}
}

// track returns the area in which slider n is dragged.
func track(n int) rect {
	card := cardRect(controlsCard)
	return area(card.X+150, card.Y+42+float32(n)*36, 174, 26)
}

// stop returns the index of the first stop that is not below the value.
func (s slider) stop() int {
	i, _ := slices.BinarySearch(s.stops, s.value)
	return min(i, len(s.stops)-1)
}

func (s slider) set(stop int) control.Command { return control.Command{Op: s.op, Value: s.stops[stop]} }

func (p painter) controls() {
	for _, b := range buttons(p.State) {
		plate, text := raised, ink
		switch {
		case !b.enabled(p.State):
			text = faint
		case b.urgent:
			plate, text = rgb(0x1f5f3a), ink
		case b.rect.Contains(p.Pointer.At):
			plate = lit
		}
		p.plate(b.rect, plate, text, b.key, b.label)
	}
	card := cardRect(controlsCard)
	for n, s := range sliders(p.State) {
		r := track(n)
		y, last := r.Centre().Y, float32(len(s.stops)-1)
		knob := r.W * float32(s.stop()) / last
		tint := orange
		if s.op == control.SetDelta {
			tint = blue
		}
		p.keycap(pt(card.X+padding+10, y), s.key)
		p.Text(pt(card.X+padding+28, y), bodyFont, ink, s.label)
		p.Box(area(r.X, y-2, r.W, 4), 2, lit)
		for i := range s.stops {
			p.Disc(pt(r.X+r.W*float32(i)/last, y), 3, lit)
		}
		p.Box(area(r.X-3, y-3, knob+3, 6), 3, tint)
		p.Disc(pt(r.X+knob, y), 8, ink)
		p.TextRight(pt(card.X+card.W-padding, y), bodyFont, ink, fmt.Sprint(s.value, s.unit))
	}
}

// plate draws a button.
func (p painter) plate(r rect, plate, text color.NRGBA, key rune, label string) {
	p.Box(r, 7, plate)
	p.keycap(pt(r.X+17, r.Centre().Y), key)
	p.Text(pt(r.X+35, r.Centre().Y), bodyFont, text, label)
}

func (p painter) keycap(at point, key rune) {
	r := area(at.X-10, at.Y-10, 20, 20)
	p.Box(r, 5, Background)
	p.Outline(r, 5, 1, faint)
	if key >= 'a' {
		key -= 'a' - 'A'
	}
	p.TextCentred(at, tagFont, ink, string(key))
}
