//go:build !js && (windows || darwin || desktop)

package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/demo/game"
	"github.com/driftless-go/driftless/internal/version"
)

const description = `Play the Driftless demo in a window, over QUIC.

Examples:

	game
	game http://127.0.0.1:7480`

func main() {
	var flags struct {
		URL string `arg:"" optional:"" help:"A running demo to join, such as http://127.0.0.1:7480. Without one the game starts its own relays and bots."`

		Version kong.VersionFlag `help:"Print the version and exit."`
	}
	command := kong.Parse(&flags, kong.Name("game"), kong.Description(description), kong.Vars{"version": version.Line("game")})
	command.FatalIfErrorf(run(flags.URL))
}

func run(url string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	return game.Run(ctx, url)
}
