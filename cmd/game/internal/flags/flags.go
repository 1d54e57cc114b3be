// Package flags parses the game's command line as it is initialised.
//
// Ebiten opens the display during its own initialisation, and panics if there is none, so main is too late to
// answer --help. Of the packages that are ready Go initialises the first by import path, which puts this one
// ahead of Ebiten for as long as its own imports are ready in time. A test in cmd/releasetest holds it to that.
package flags

import (
	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/internal/version"
)

const description = `Play the Driftless demo in a window, over QUIC.

Examples:

	game
	game http://127.0.0.1:7480`

// Given is what the command line says.
var Given struct {
	URL string `arg:"" optional:"" help:"A running demo to join, such as http://127.0.0.1:7480. Without one the game starts its own relays and bots."`

	Version kong.VersionFlag `help:"Print the version and exit."`
}

// Command reports errors in the program's name.
var Command = kong.Parse(&Given, kong.Name("game"), kong.Description(description), kong.Vars{"version": version.Line("game")})
