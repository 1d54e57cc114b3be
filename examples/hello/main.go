//go:build js || windows || darwin || desktop

// Hello is a whole game: players see each other move with the arrow keys.
// Start "go run ./cmd/relay serve", then "go run -tags desktop ./examples/hello" twice.
package main

import (
	"context"
	"errors"
	"log"

	"github.com/driftless-go/driftless/clientsdk"
	"github.com/driftless-go/driftless/entity"
	"github.com/hajimehoshi/ebiten/v2"
	"github.com/hajimehoshi/ebiten/v2/ebitenutil"
	"github.com/hajimehoshi/ebiten/v2/inpututil"
)

var kind = entity.NewKind[entity.Motion]("player", entity.Moves(func(m entity.Motion) entity.Motion { return m }))

type game struct {
	players *clientsdk.Set[entity.Motion]
	id      entity.ID
	me      entity.Motion
}

func (g *game) Update() error { return g.walk(inpututil.AppendPressedKeys(nil)) }

func (g *game) walk(keys []ebiten.Key) error {
	held := map[ebiten.Key]float32{}
	for _, key := range keys {
		held[key] = 120 // pixels a second
	}
	g.me.Vel = entity.Vec{X: held[ebiten.KeyRight] - held[ebiten.KeyLeft], Y: held[ebiten.KeyDown] - held[ebiten.KeyUp]}
	g.me.Pos = g.me.Pos.Add(g.me.Vel.Scale(1.0 / ebiten.DefaultTPS))
	_, err := g.players.Move(g.id, g.me)
	return err
}

func (g *game) Draw(screen *ebiten.Image) {
	for id := range g.players.All() {
		at, _ := g.players.Position(id)
		ebitenutil.DebugPrintAt(screen, "(o_o)", 145+int(at.X), 112+int(at.Y))
	}
}

func (g *game) Layout(int, int) (int, int) { return 320, 240 }

func main() {
	room, err := clientsdk.Join(context.Background(), "quic://localhost:7400/hello")
	if err != nil {
		log.Fatal(err)
	}
	g := &game{players: clientsdk.Open(room, kind)}
	if g.id, err = g.players.Spawn(g.me); err == nil {
		err = ebiten.RunGame(g)
	}
	if err = errors.Join(err, room.Close()); err != nil {
		log.Fatal(err)
	}
}
