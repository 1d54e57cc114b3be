//go:build !js

// Demo starts three relays and some bots, and serves a game that plays across them to the browser.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/driftless-go/driftless/demo"
	"github.com/driftless-go/driftless/internal/version"
)

const description = `Play a game across three Driftless relays, break their network, and watch it heal.

Examples:

	demo
	demo --listen 127.0.0.1:8080
	demo --listen 127.0.0.1:0 --no-open`

type flags struct {
	Listen string `default:"127.0.0.1:7480" placeholder:"HOST:PORT" help:"Loopback address for the page (default ${default}). Port 0 picks a free one."`
	NoOpen bool   `help:"Do not open the browser."`

	Version kong.VersionFlag `help:"Print the version and exit."`
}

func main() {
	var f flags
	command := kong.Parse(&f, kong.Name("demo"), kong.Description(description), kong.Vars{"version": version.Line("demo")})
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the program at once
	if err := demo.Serve(ctx, f.Listen, !f.NoOpen); ctx.Err() == nil {
		command.FatalIfErrorf(err)
	}
}
