package scene

import (
	"time"
	"unicode"

	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/world"
)

// A press on a floor is a click if it is short, and steers if it is long.
// Frames count as well as time, or on a slow machine every press would be long.
const (
	holdTime   = 250 * time.Millisecond
	holdFrames = 3
)

// Input is the keyboard and the mouse in one frame.
type Input struct {
	// Arrows is the direction of the movement keys that are held.
	Arrows world.Vec
	Typed  []rune
	Mouse  canvas.Point
	Down   bool
}

// Intent is what the person asked for in one frame.
type Intent struct {
	Steer    world.Vec
	Commands []control.Command
	Actions  []Action
	// Pointed is the entity under the mouse, and Clicked one to read, in the pane Pane.
	Pointed, Clicked *Target
	Pane             int
}

// Pointer is the state of the mouse between frames.
type Pointer struct {
	At canvas.Point

	held    int // frames
	pressed time.Time
	from    canvas.Point
	target  *Target // what was under the press
	steered bool
	// parked keeps a mouse that was left over a floor from calling up the inspector, until it moves.
	parked bool
}

// Interpret turns one frame's input into what it asks for, and updates what in f concerns only the picture.
func Interpret(f *Frame, in Input) Intent {
	intent := Intent{Steer: in.Arrows}
	state := f.State
	for _, char := range in.Typed {
		if f.naming {
			f.edit(char, &intent)
			continue
		}
		for _, t := range f.tools() {
			if rune(t.action) == unicode.ToLower(char) {
				f.use(t, &intent)
			}
		}
		if c, ok := typed(state, char); ok {
			intent.Commands = append(intent.Commands, c)
			state, _ = state.Apply(c) // typed offers only what is allowed
		}
	}

	if f.naming {
		intent.Steer = world.Vec{} // W, A, S and D are letters now
	}

	p := &f.Pointer
	if p.held == 0 && in.Mouse != p.At {
		p.parked = false
	}
	p.At, intent.Pointed = in.Mouse, f.targetAt(in.Mouse)
	if !in.Down {
		if p.held > 0 && !p.steered {
			intent.Clicked, f.inspectorTab = p.target, f.inspectorTab || p.target != nil
			intent.Pane, _ = paneAt(p.from)
		}
		p.held = 0
		return intent
	}
	if p.held++; p.held == 1 {
		p.pressed, p.from, p.target, p.steered = f.Now, in.Mouse, intent.Pointed, false
		for _, t := range f.tools() {
			if t.rect.Contains(in.Mouse) {
				f.use(t, &intent)
			}
		}
	}
	if c, ok := p.operate(state); ok {
		intent.Commands = append(intent.Commands, c)
	}
	if pane, ok := paneAt(p.from); ok && p.held > holdFrames && f.Now.Sub(p.pressed) > holdTime {
		p.steered, p.parked = true, true
		intent.Steer = f.towards(onFloor(pane, in.Mouse))
	}
	return intent
}

// typed returns the command of a key. A slider's key steps it up and round, or with Shift down.
func typed(state control.State, char rune) (control.Command, bool) {
	key := unicode.ToLower(char)
	for _, b := range buttons(state) {
		if b.key == key {
			return b.command, b.enabled(state)
		}
	}
	for _, s := range sliders(state) {
		if s.key == key {
			step := 1
			if char != key {
				step = len(s.stops) - 1
			}
			return s.set((s.stop() + step) % len(s.stops)), true
		}
	}
	return control.Command{}, false
}

// operate returns the command of the button just pressed, or of the slider being dragged.
func (p *Pointer) operate(state control.State) (control.Command, bool) {
	for _, b := range buttons(state) {
		if p.held == 1 && b.rect.Contains(p.from) {
			return b.command, b.enabled(state)
		}
	}
	const knob = 10
	for n, s := range sliders(state) {
		if r := track(n); area(r.X-knob, r.Y, r.W+2*knob, r.H).Contains(p.from) {
			stop := int(min(max((p.At.X-r.X)/r.W, 0), 1)*float32(len(s.stops)-1) + 0.5)
			return s.set(stop), s.stops[stop] != s.value
		}
	}
	return control.Command{}, false
}

func (f *Frame) targetAt(p point) *Target {
	const reach = 0.65 // in tiles: a little more than a body, since bodies move
	pane, ok := paneAt(p)
	if !ok {
		return nil
	}
	at := onFloor(pane, p)
	for _, figure := range f.Panes[pane].Avatars {
		if figure.Shown.Sub(at).Len() < reach {
			return &Target{Avatar: figure.ID}
		}
	}
	return &Target{Cell: at.Cell()}
}

// towards steers the person's avatar to a place, and lets it rest there.
func (f *Frame) towards(goal world.Vec) world.Vec {
	for _, figure := range f.Panes[f.Home].Avatars {
		if way := goal.OnFloor().Sub(figure.At); figure.ID == f.You && way.Len() > 0.25 {
			return way.Scale(0.8).Limit(1)
		}
	}
	return world.Vec{}
}
