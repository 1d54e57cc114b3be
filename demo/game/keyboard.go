//go:build js || windows || darwin || desktop

package game

import (
	"slices"

	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/inpututil"

	"github.com/driftless-go/driftless/demo/internal/world"
)

var directions = map[ebiten.Key]world.Vec{
	ebiten.KeyArrowUp: {Y: -1}, ebiten.KeyW: {Y: -1},
	ebiten.KeyArrowLeft: {X: -1}, ebiten.KeyA: {X: -1},
	ebiten.KeyArrowDown: {Y: 1}, ebiten.KeyS: {Y: 1},
	ebiten.KeyArrowRight: {X: 1}, ebiten.KeyD: {X: 1},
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

// typed returns the characters of this frame, less the repeats of a held key. Commands are read
// as characters because those are queued, while a key pressed and let go within a frame is lost.
func typed() []rune {
	held := slices.ContainsFunc(inpututil.AppendPressedKeys(nil), func(key ebiten.Key) bool {
		_, steers := directions[key]
		character := key <= ebiten.KeyZ || key >= ebiten.KeyDigit0 && key <= ebiten.KeyDigit9 ||
			key >= ebiten.KeyNumpad0 && key <= ebiten.KeyNumpad9
		return character && !steers && inpututil.KeyPressDuration(key) > 1
	})
	if held && len(inpututil.AppendJustPressedKeys(nil)) == 0 {
		return nil
	}
	return ebiten.AppendInputChars(nil)
}
