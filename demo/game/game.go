//go:build js || windows || darwin || desktop

package game

import (
	"context"
	"errors"
	"image"
	"math"
	"time"

	"github.com/hajimehoshi/ebiten/v2"

	"github.com/driftless-go/driftless/demo/internal/canvas"
	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/session"
)

// ErrReplaced is what Run returns once another game, such as a duplicated tab, has taken its player over.
var ErrReplaced = errors.New("another game has taken this player over")

// Run joins the demo whose page is at url, and plays until the window closes or ctx ends. On a desktop, an
// empty url starts relays and bots for the purpose. It must be called on the main goroutine.
func Run(ctx context.Context, url string) error {
	if url == "" {
		return playAlone(ctx)
	}
	return play(ctx, url)
}

func play(ctx context.Context, url string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	remote, seat, err := control.Dial(ctx, url)
	if err != nil {
		return err
	}
	go remote.Run(ctx)
	s, err := session.Join(ctx, remote, seat, load(), roomURLs(seat))
	if err != nil {
		return err
	}

	g := &game{done: ctx.Done(), session: s, platform: newPlatform(s)}
	g.remember() // before the first frame, which a hidden tab may never get

	ebiten.SetWindowTitle("Driftless")
	ebiten.SetTPS(ebiten.SyncWithFPS)
	ebiten.SetScreenClearedEveryFrame(false)
	err = ebiten.RunGame(g)
	return errors.Join(err, s.Close())
}

// game joins a session to Ebiten's frame loop.
type game struct {
	done     <-chan struct{}
	session  *session.Session
	saved    session.Saved
	platform *platform
	typist   typist
	canvas   canvas.Canvas
	renderer renderer
}

// Update plays one frame.
func (g *game) Update() error {
	select {
	case <-g.done:
		return ebiten.Termination
	default:
	}
	if g.session.Replaced() {
		return ErrReplaced
	}
	g.session.Advance(time.Now(), scene.Input{
		Arrows: arrows(),
		Typed:  g.typist.typed(),
		Mouse:  g.canvas.Locate(image.Pt(ebiten.CursorPosition())),
		Down:   g.platform.tapped() || ebiten.IsMouseButtonPressed(ebiten.MouseButtonLeft),
	})
	g.platform.announce(g.session.Frame())
	g.remember()
	return nil
}

// remember stores the player for a reload, if it has changed.
func (g *game) remember() {
	if saved := g.session.Saved(); saved != g.saved {
		save(saved)
		g.saved = saved
	}
}

// Draw shows the latest frame.
func (g *game) Draw(screen *ebiten.Image) {
	g.canvas.Begin(canvas.Point{X: scene.Width, Y: scene.Height}, screen.Bounds().Size(), scene.Background)
	scene.Draw(&g.canvas, g.session.Frame())
	g.renderer.draw(screen, &g.canvas)
}

// Layout asks for the display's own pixels, up to a size whose sprites fit the atlas.
func (g *game) Layout(width, height int) (int, int) {
	const largestScale = 3
	w, h := float64(max(width, 1)), float64(max(height, 1))
	density := min(ebiten.Monitor().DeviceScaleFactor(), largestScale/min(w/scene.Width, h/scene.Height))
	return int(math.Ceil(w * density)), int(math.Ceil(h * density))
}
