//go:build !js && (windows || darwin || desktop)

package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/driftless-go/driftless/cmd/game/internal/flags"
	"github.com/driftless-go/driftless/demo/game"
)

func main() { flags.Command.FatalIfErrorf(run(flags.Given.URL)) }

func run(url string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return game.Run(ctx, url)
}
