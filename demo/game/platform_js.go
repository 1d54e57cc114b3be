package game

import (
	"context"
	"encoding/json"
	"errors"
	"sync/atomic"
	"syscall/js"
	"time"

	"github.com/driftless-go/driftless/demo/internal/control"
	"github.com/driftless-go/driftless/demo/internal/scene"
	"github.com/driftless-go/driftless/demo/internal/session"
)

// announceInterval keeps a changing count from flooding a screen reader.
const announceInterval = 3 * time.Second

func playAlone(context.Context) error {
	return errors.New("a browser cannot run relays: give the URL of a running demo")
}

func roomURLs(seat control.Seat) [control.Relays]string { return seat.WebSocket }

// platform is the web page. Its callbacks live as long as the page does.
// It does not leave the room when the page unloads, so that a reload can resume.
type platform struct {
	page      js.Value
	tap       atomic.Bool
	status    string
	announced time.Time
}

func newPlatform(s *session.Session) *platform {
	p := &platform{page: js.Global().Get("driftless")}
	listen("pointerdown", func(event js.Value) {
		if event.Get("button").Int() == 0 {
			p.tap.Store(true)
		}
	})
	// Wasm has one thread and Advance never yields it, so this sees a whole frame.
	p.page.Set("report", js.FuncOf(func(js.Value, []js.Value) any {
		encoded, err := json.Marshal(s.Frame().Report())
		if err != nil {
			return nil
		}
		return string(encoded)
	}))
	return p
}

func listen(name string, handle func(event js.Value)) {
	js.Global().Call("addEventListener", name, js.FuncOf(func(_ js.Value, args []js.Value) any {
		handle(args[0])
		return nil
	}))
}

// tapped reports a press since the last call. Ebiten misses one that ends within a frame, as a trackpad's does.
func (p *platform) tapped() bool { return p.tap.Swap(false) }

// announce gives the page the status line as text, and so tells it that the game is running.
func (p *platform) announce(f *scene.Frame) {
	if f.Now.Sub(p.announced) < announceInterval {
		return
	}
	if status := scene.Tell(f).Status; status != p.status {
		p.page.Call("announce", status)
		p.status = status
	}
	p.announced = f.Now
}
