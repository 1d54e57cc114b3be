//go:build windows || darwin || desktop

package main

import (
	"testing"
	"time"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/loadtest/gametest"
)

// This opens no window, but on Linux Ebiten wants a display all the same, such as xvfb-run's.
func TestAPlayerSeesAnotherWalk(t *testing.T) {
	gametest.Run(t, gametest.Config{}, func(t *testing.T, w *gametest.World) {
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		enter := func() *game {
			g := &game{players: clientsdk.Open(w.Join(1).Room, kind)}
			var err error
			g.id, err = g.players.Spawn(g.me)
			must(err)
			return g
		}
		ana, ben, screen := enter(), enter(), ebiten.NewImage(320, 240)
		playASecond := func(anasKeys ...ebiten.Key) {
			for range ebiten.DefaultTPS {
				must(ana.walk(anasKeys))
				must(ben.Update())
				ben.Draw(screen)
				w.Sleep(time.Second / ebiten.DefaultTPS)
			}
		}
		playASecond(ebiten.KeyRight, ebiten.KeyUp)
		playASecond()

		want := entity.Vec{X: 120, Y: -120}
		if at, _ := ben.players.Position(ana.id); at.Sub(want).Len() > 1 {
			t.Errorf("ben draws ana at %v, and not at %v", at, want)
		}
	})
}
