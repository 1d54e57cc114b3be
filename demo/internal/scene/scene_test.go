package scene

import (
	"image"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/diff"
	"github.com/driftless-go/driftless/demo/internal/world"
	"github.com/driftless-go/driftless/entity"
)

func newFrame() *Frame {
	f := &Frame{Now: time.Unix(1000, 0), State: control.Initial(), You: entity.Spawned(1, 1)}
	for i := range f.Panes {
		at := world.Vec{X: 2.5, Y: 2.5}
		f.Panes[i] = Pane{Connected: true, Relay: entity.RelayID(i + 1), Avatars: []Figure{{ID: f.You, Avatar: world.Avatar{At: at}, Shown: at}}}
	}
	return f
}

func TestEachButtonAnswersItsKeyAndOneClick(t *testing.T) {
	for _, b := range buttons(control.Initial()) {
		f, press := newFrame(), Input{Mouse: b.rect.Centre(), Down: true}
		got := slices.Concat(Interpret(f, Input{Typed: []rune{b.key}}).Commands, Interpret(f, press).Commands, Interpret(f, press).Commands)
		if !slices.Equal(got, []control.Command{b.command, b.command}) {
			t.Errorf("%q: a key and a held click gave %v", b.label, got)
		}
	}
}

func TestSlidersStepByKeyAndFollowADrag(t *testing.T) {
	f := newFrame()
	got := Interpret(f, Input{Typed: []rune("kkL")}).Commands
	got = append(got, Interpret(f, Input{Mouse: pt(track(2).X, track(2).Y+5), Down: true}).Commands...)
	got = append(got, Interpret(f, Input{Mouse: pt(5000, 0), Down: true}).Commands...)
	want := []control.Command{
		{Op: control.SetDelay, Value: 25},
		{Op: control.SetDelay, Value: 50},
		{Op: control.SetLoss, Value: 40},
		{Op: control.SetDelta, Value: 20},
		{Op: control.SetDelta, Value: 1000},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAClickReadsAndAHoldSteers(t *testing.T) {
	f := newFrame()
	Interpret(f, Input{Mouse: Locate(2, world.Vec{X: 2.6, Y: 2.4}), Down: true})
	if got := Interpret(f, Input{}); got.Clicked == nil || got.Clicked.Avatar != f.You || got.Pane != 2 {
		t.Errorf("a click on the avatar in the last pane gave %+v", got)
	}

	var held Intent
	for range 10 {
		f.Now = f.Now.Add(50 * time.Millisecond)
		held = Interpret(f, Input{Mouse: Locate(1, world.Vec{X: 10, Y: 2.5}), Down: true})
	}
	if released := Interpret(f, Input{}); held.Steer.X < 0.99 || released.Clicked != nil {
		t.Errorf("a hold to the right steered %v, and then read %v", held.Steer, released.Clicked)
	}
}

func TestWhileANameIsTypedKeysAreOnlyLetters(t *testing.T) {
	f := newFrame()
	got := Interpret(f, Input{Typed: []rune("n3 pxq\b"), Arrows: world.Vec{X: 1}})
	if len(got.Commands)+len(got.Actions) > 0 || got.Steer != (world.Vec{}) {
		t.Errorf("typing a name asked for %+v", got)
	}
	got = Interpret(f, Input{Typed: []rune("\nnother\x1be")})
	if f.Name != "3 px" || !slices.Equal(got.Actions, []Action{Rename, Emote}) {
		t.Errorf("the name is %q, after the actions %q", f.Name, got.Actions)
	}
}

func TestTheStatusLineTellsOfDriftAndConvergence(t *testing.T) {
	f := newFrame()
	for _, step := range []struct {
		cut     bool
		differs int
		want    string
	}{
		{false, 0, "In step"},
		{true, 0, "Relay 3 is cut off"},
		{true, 42, "42 things differ"},
		{false, 1, "Healing: 1 thing differs"},
		{false, 0, "fell from 42 to 0"},
		{false, 0, "In step"},
		{false, 2, "Catching up"},
	} {
		f.Now, f.State.Cut[2], f.Count.Differs = f.Now.Add(celebration), step.cut, step.differs
		f.Progress.Follow(f)
		if got := Tell(f).Status; !strings.Contains(got, step.want) {
			t.Errorf("got %q, want %q in it", got, step.want)
		}
	}
}

func TestThePictureFitsAnyWindowAndIsDrawnOnce(t *testing.T) {
	f := newFrame()
	f.Tiles[0], f.Pointed, f.Read = diff.Differs, &Inspection{}, &Read{}
	f.Panes[0].Post(f.Now, Good, "news")
	var c canvas.Canvas
	for _, size := range []image.Point{{320, 600}, {Width, Height}, {3 * Width, 3 * Height}} {
		for frame := range 2 {
			c.Begin(pt(Width, Height), size, Background)
			Draw(&c, f)
			patches, quads := c.End()
			if first := frame == 0; first != (len(patches) > 0) || first != (len(quads) > 0) {
				t.Errorf("%v, frame %d: %d new sprites and %d quads", size, frame, len(patches), len(quads))
			}
			for _, q := range quads {
				if !q.To.In(image.Rectangle{Max: size}) {
					t.Fatalf("%v: a quad at %v is off the screen", size, q.To)
				}
			}
		}
	}
}
