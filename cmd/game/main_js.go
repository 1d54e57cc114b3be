package main

import (
	"context"
	"syscall/js"

	"github.com/driftless-go/driftless/demo/game"
)

func main() {
	origin := js.Global().Get("location").Get("origin").String()
	if err := game.Run(context.Background(), origin); err != nil {
		js.Global().Get("driftless").Call("fail", "The game could not go on: "+err.Error())
	}
}
