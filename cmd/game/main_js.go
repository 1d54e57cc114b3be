package main

import (
	"context"
	"errors"
	"syscall/js"

	"github.com/driftless-go/driftless/demo/game"
)

func main() {
	origin := js.Global().Get("location").Get("origin").String()
	switch err := game.Run(context.Background(), origin); {
	case errors.Is(err, game.ErrReplaced):
		js.Global().Get("driftless").Call("fail", "You are now playing in another tab. Reload this one to play here instead.")
	case err != nil:
		js.Global().Get("driftless").Call("fail", "The game could not go on: "+err.Error())
	}
}
