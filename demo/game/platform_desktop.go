//go:build !js && (windows || darwin || desktop)

package game

import (
	"context"
	"fmt"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/launcher"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/session"
)

func playAlone(ctx context.Context) error {
	demo, err := launcher.Start(ctx, launcher.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		return err
	}
	defer demo.Close()
	fmt.Println("For a second player, run this command again with the argument", demo.URL())
	return play(ctx, demo.URL())
}

func roomURLs(seat control.Seat) [control.Relays]string { return seat.QUIC }

// load gives a new player, and save keeps nothing: a window has no reload, and closing it leaves the room.
func load() session.Saved { return session.Saved{} }

func save(session.Saved) {}

// platform is the desktop window.
type platform struct{}

func newPlatform(*session.Session) *platform {
	const share = 0.92 // of a small monitor, leaving room for the title bar
	scale := 1.0
	if w, h := ebiten.Monitor().Size(); w > 0 && h > 0 {
		scale = min(scale, share*float64(w)/scene.Width, share*float64(h)/scene.Height)
	}
	ebiten.SetWindowSize(int(scale*scene.Width), int(scale*scene.Height))
	ebiten.SetWindowResizingMode(ebiten.WindowResizingModeEnabled)
	return &platform{}
}

// tapped has nothing to add here, since the window system holds a short click until it is read.
func (*platform) tapped() bool { return false }

func (*platform) announce(*scene.Frame) {}
