//go:build js || windows || darwin || desktop

package game

import (
	"slices"

	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/inpututil"

	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/world"
)

var directions = map[ebiten.Key]world.Vec{
	ebiten.KeyArrowUp: {Y: -1}, ebiten.KeyW: {Y: -1},
	ebiten.KeyArrowLeft: {X: -1}, ebiten.KeyA: {X: -1},
	ebiten.KeyArrowDown: {Y: 1}, ebiten.KeyS: {Y: 1},
	ebiten.KeyArrowRight: {X: 1}, ebiten.KeyD: {X: 1},
}

var editing = map[ebiten.Key]rune{
	ebiten.KeyBackspace: scene.Backspace, ebiten.KeyEscape: scene.Escape,
	ebiten.KeyEnter: scene.Enter, ebiten.KeyNumpadEnter: scene.Enter,
}

func arrows() world.Vec {
	var sum world.Vec
	for key, direction := range directions {
		if ebiten.IsKeyPressed(key) {
			sum = sum.Add(direction)
		}
	}
	return sum
}

// typist reads commands as characters, because those are queued,
// while a key pressed and let go within a frame can be lost.
type typist struct {
	last rune
	held bool // a command's key was down in the previous frame
}

// typed returns the characters of this frame, less the repeats of a held key. Call it once a frame.
func (t *typist) typed() []rune {
	repeating := t.held && !slices.ContainsFunc(inpututil.AppendJustPressedKeys(nil), mayCommand)
	t.held = slices.ContainsFunc(inpututil.AppendPressedKeys(nil), mayCommand)
	var chars []rune
	for _, char := range ebiten.AppendInputChars(nil) {
		if !repeating || char != t.last {
			chars = append(chars, char)
		}
		t.last = char
	}
	for _, key := range inpututil.AppendJustPressedKeys(nil) {
		if char, ok := editing[key]; ok {
			chars = append(chars, char)
		}
	}
	return chars
}

// mayCommand reports whether key is a letter or a digit that does not steer.
func mayCommand(key ebiten.Key) bool {
	_, steers := directions[key]
	return !steers && (key <= ebiten.KeyZ || key >= ebiten.KeyDigit0 && key <= ebiten.KeyDigit9 ||
		key >= ebiten.KeyNumpad0 && key <= ebiten.KeyNumpad9)
}
